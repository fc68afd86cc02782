package main

import (
	"fmt"
	"mime"
	"net/http"

	"github.com/protect/protect/api"
)

const (
	maxFormBytes      = 16 << 10
	maxGuestListBytes = 256 << 10 // as the panel has it
)

var errNotAForm = &api.Error{
	Status:  http.StatusUnsupportedMediaType,
	Message: "Nothing was changed: send a form, as application/x-www-form-urlencoded or multipart/form-data.",
}

// parseForm fills r.PostForm from a form in either encoding.
func parseForm(w http.ResponseWriter, r *http.Request) error {
	maxBytes := int64(maxFormBytes)
	// A script's route responds with the panel, whose forms then post to that route.
	if r.PathValue("id") != "" && mediaType(r) != "multipart/form-data" {
		maxBytes = maxGuestListBytes
	}
	errMalformed := invalid("", fmt.Sprintf("The form is malformed or larger than %d KiB.", maxBytes>>10))

	r.Body = http.MaxBytesReader(w, r.Body, maxBytes)
	if r.ParseForm() != nil {
		return errMalformed
	}
	if mediaType(r) != "multipart/form-data" {
		return nil
	}
	if r.ParseMultipartForm(maxBytes) != nil {
		return errMalformed
	}
	if len(r.MultipartForm.File) > 0 {
		return invalid("", "The form takes no files; send each value as text.")
	}
	return nil
}

// requireForm refuses a body whose fields would all pass for absent.
func requireForm(r *http.Request) error {
	if kind := mediaType(r); r.ContentLength != 0 && kind != "application/x-www-form-urlencoded" && kind != "multipart/form-data" {
		return errNotAForm
	}
	return nil
}

func mediaType(r *http.Request) string {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return kind
}

// lastValue reads a checkbox, whose value follows that of a hidden field when it is ticked.
func lastValue(r *http.Request, field string) string {
	if values := r.PostForm[field]; len(values) > 0 {
		return values[len(values)-1]
	}
	return ""
}
