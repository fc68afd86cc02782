package middleware

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"

	"github.com/protect/protect/internal/web"
)

// markerField tells the unlock form from the host's own posts.
const markerField = "protect_unlock"

var errMalformedForm = web.Invalid("", "The form is not properly encoded; percent-encode each value, as curl --data-urlencode does.")

// dropStaleForm keeps an unlock form that is no longer needed, and the password
// in it, from reaching the host's handler or the destination.
func (v *visit) dropStaleForm() {
	if form, _ := peekForm(v.r); form.Has(markerField) {
		v.becomeGet()
	}
}

func (v *visit) becomeGet() {
	r := v.r.Clone(v.r.Context())
	r.Method, r.Body, r.GetBody = http.MethodGet, http.NoBody, nil
	r.ContentLength, r.TransferEncoding = 0, nil
	r.Form, r.PostForm, r.MultipartForm = nil, nil, nil
	for _, name := range [...]string{"Content-Type", "Content-Length", "Content-Encoding", "Expect"} {
		r.Header.Del(name)
	}
	v.r, v.out.seeOther = r, true
}

// peekForm returns the fields of a posted form, even with an error as many as it
// could read, and leaves the body to be read again.
func peekForm(r *http.Request) (url.Values, error) {
	if r.Method != http.MethodPost || r.Body == nil {
		return nil, nil
	}
	if len(r.PostForm) > 0 {
		return r.PostForm, nil // an outer middleware has consumed the body
	}
	mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType != "application/x-www-form-urlencoded" && mediaType != "multipart/form-data" {
		return nil, nil
	}
	body, readErr := web.ReadBody(r)
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(body), r.Body), r.Body}

	var form url.Values
	var err error
	if mediaType == "multipart/form-data" {
		form, err = parseMultipart(body, params["boundary"])
	} else {
		form, err = url.ParseQuery(string(bytes.TrimPrefix(body, []byte("\ufeff"))))
	}
	if readErr == nil && err != nil {
		return form, errMalformedForm
	}
	return form, readErr
}

func parseMultipart(body []byte, boundary string) (url.Values, error) {
	form := url.Values{}
	parts := multipart.NewReader(bytes.NewReader(body), boundary)
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a truncated body
			return form, nil
		}
		if err != nil {
			return form, err
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return form, err
		}
		form.Add(part.FormName(), string(value))
	}
}
