package panel

import (
	"mime"
	"net/http"
)

// parseForm fills r.PostForm from a form in either encoding. If the host has parsed the form already,
// it has applied a limit of its own. w may be nil.
func parseForm(w http.ResponseWriter, r *http.Request, maxBytes int64) error {
	if r.PostForm.Has(malformedMark) {
		return errBadForm
	}
	isMultipart := mediaType(r) == "multipart/form-data"
	isParsed := r.MultipartForm != nil || r.PostForm != nil && !isMultipart
	if isParsed {
		return nil
	}
	if r.ContentLength > maxBytes {
		return errBadForm
	}
	if r.Body != nil && (isMultipart || maxBytes < maxEncodedBytes) {
		r.Body = http.MaxBytesReader(w, r.Body, maxBytes)
	}
	if r.ParseForm() != nil || isMultipart && r.ParseMultipartForm(maxBytes) != nil {
		r.PostForm.Set(malformedMark, "")
		return errBadForm
	}
	return nil
}

// malformedMark is added to a form that could not be parsed. net/http reports that only once, and
// keeps the fields that it could read, so a later call would take a form without its secret for whole.
const malformedMark = "protect_malformed"

// maxEncodedBytes is where net/http cuts off a URL-encoded form, unless the body is a MaxBytesReader.
// A larger limit of ours would lift that one.
const maxEncodedBytes = 10 << 20

func mediaType(r *http.Request) string {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return kind
}
