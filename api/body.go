package api

import (
	"mime"
	"net/http"

	"github.com/protect/protect/internal/web"
)

var (
	errEmptyBody  = web.Invalid("", "The request body is empty; send one JSON object.")
	errReadAsForm = web.Invalid("", "The server read the request body as a form before it reached this route; send it with Content-Type: application/json.")
	errBodyTaken  = web.Invalid("", "A middleware of the server read the request body before it reached this route, and did not put it back.")
)

// readBody says why a body that was sent is no longer there. It never rebuilds one
// from a parsed form: "+" and "%" have been decoded, so a password could differ.
func readBody(r *http.Request) ([]byte, error) {
	parsed := parsedAsForm(r)
	if parsed && r.ContentLength > web.MaxBodyBytes {
		return nil, web.TooLarge
	}
	body, err := web.PeekBody(r)
	switch {
	case err != nil || len(body) > 0 || r.ContentLength == 0:
		return body, err
	case parsed && leastFormSize(r) > web.MaxBodyBytes:
		return nil, web.TooLarge
	case parsed:
		return nil, errReadAsForm
	case r.ContentLength > 0:
		return nil, errBodyTaken
	}
	return nil, nil
}

func parsedAsForm(r *http.Request) bool {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return r.MultipartForm != nil || r.PostForm != nil && mediaType == "application/x-www-form-urlencoded"
}

// leastFormSize is all that can be known of the size of a chunked body that is gone.
func leastFormSize(r *http.Request) int {
	size := -1 // there is one "&" fewer than there are pairs
	for key, values := range r.PostForm {
		for _, value := range values {
			size += len("&") + len(key) + len(value)
			if value != "" {
				size += len("=")
			}
		}
	}
	return size
}
