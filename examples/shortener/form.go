package main

import (
	"mime"
	"net/http"

	"github.com/protect/protect/api"
)

const maxFormBytes = 16 << 10

var errNotAForm = &api.Error{
	Status:  http.StatusUnsupportedMediaType,
	Message: "Nothing was changed: send a form, as application/x-www-form-urlencoded or multipart/form-data.",
}

// parseForm fills r.PostForm from a form in either encoding.
func parseForm(w http.ResponseWriter, r *http.Request) error {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	err := r.ParseForm()
	if err == nil && mediaType(r) == "multipart/form-data" {
		if err = r.ParseMultipartForm(maxFormBytes); err == nil && len(r.MultipartForm.File) > 0 {
			return invalid("", "The form takes no files; send each value as text.")
		}
	}
	if err != nil {
		return invalid("", "The form is malformed or larger than 16 KiB.")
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
