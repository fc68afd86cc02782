package middleware

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

const (
	// markerField tells the unlock form from the host's own posts.
	markerField = "protect_unlock"
	// pageMarker is its value on a page that wants to be sent back to the link.
	pageMarker = "page"

	urlEncoded = "application/x-www-form-urlencoded"
)

var errMalformedForm = web.Invalid("",
	"The form is not properly encoded; percent-encode each value, as curl --data-urlencode does.")

// form is as much of a posted form as could be read.
type form struct {
	url.Values
	err   error
	whole bool // no field is missing, even if a value is unreadable
}

func (f form) hasSecret() bool { return f.Has("password") || f.Has("pin") }

// onlyOurs reports whether the form is a secret and nothing else.
func (f form) onlyOurs() bool {
	for name := range f.Values {
		if name != "password" && name != "pin" {
			return false
		}
	}
	return f.whole && f.hasSecret()
}

// leftToHandler reports whether a post's body is to be left unread, as it is probably an upload to
// the host. That is so if its size is unknown and its client is waiting for "100 Continue". Reading
// the body would send that, and the handler could no longer turn the upload down.
func leftToHandler(r *http.Request, kind protect.Type) bool {
	if !awaitsContinue(r) || r.ContentLength >= 0 {
		return false
	}
	// On a protected link, a URL-encoded form is likelier to be a script's password.
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return mediaType != urlEncoded || kind == protect.TypeNone
}

func awaitsContinue(r *http.Request) bool {
	return r.Method == http.MethodPost && strings.EqualFold(r.Header.Get("Expect"), "100-continue")
}

// formEncoding returns the media type of a form that is yet to be read, or "" for any other request.
func formEncoding(r *http.Request) (mediaType string, params map[string]string) {
	if r.Method != http.MethodPost || r.Body == nil || len(r.PostForm) > 0 {
		return "", nil
	}
	mediaType, params, _ = mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType != urlEncoded && mediaType != "multipart/form-data" {
		return "", nil
	}
	return mediaType, params
}

// peekFormBody reads the start of the body, and leaves it for the handler to read again.
func peekFormBody(r *http.Request) ([]byte, error) {
	// Reading would tell the client to go on and send what is too large for us.
	if awaitsContinue(r) && r.ContentLength > web.MaxBodyBytes {
		return nil, web.TooLarge
	}
	return web.PeekBody(r)
}

// awaitForm returns once a posted form has arrived. peekForm then does not have to wait for it.
func awaitForm(r *http.Request) {
	if mediaType, _ := formEncoding(r); mediaType != "" && !leftToHandler(r, protect.TypeNone) {
		_, _ = peekFormBody(r) // peekForm will meet the same error
	}
}

// peekForm reads a posted form, and leaves the body for the handler to read again.
func peekForm(r *http.Request) form {
	if r.Method == http.MethodPost && r.Body != nil && len(r.PostForm) > 0 {
		return parsedOutside(r)
	}
	mediaType, params := formEncoding(r)
	if mediaType == "" {
		return form{}
	}
	body, err := peekFormBody(r)
	var f form
	if mediaType == urlEncoded {
		f = parseURLEncoded(body)
	} else {
		f = parseMultipart(body, params["boundary"])
	}
	if err != nil {
		f.err = err
		f.whole = false
	}
	return f
}

// parsedOutside is the form of a request whose body an outer middleware has consumed.
func parsedOutside(r *http.Request) form {
	size := 0
	for name, values := range r.PostForm {
		for _, value := range values {
			size += len(name) + len(value)
		}
	}
	if size > web.MaxBodyBytes || r.ContentLength > web.MaxBodyBytes {
		return form{Values: r.PostForm, err: web.TooLarge}
	}
	return form{Values: r.PostForm, whole: r.MultipartForm == nil || len(r.MultipartForm.File) == 0}
}

// parseURLEncoded keeps the name of a field whose value it cannot read.
func parseURLEncoded(body []byte) form {
	f := form{Values: url.Values{}, whole: true}
	for pair := range strings.SplitSeq(strings.TrimPrefix(string(body), "\ufeff"), "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil || strings.Contains(pair, ";") {
			f.err = errMalformedForm
		}
		f.Add(name, value)
	}
	return f
}

func parseMultipart(body []byte, boundary string) form {
	f := form{Values: url.Values{}}
	parts := multipart.NewReader(bytes.NewReader(body), boundary)
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a truncated body
			f.whole = true
			return f
		}
		if err != nil {
			f.err = errMalformedForm
			return f
		}
		value, err := io.ReadAll(part)
		if err != nil {
			f.err = errMalformedForm
			return f
		}
		f.Add(part.FormName(), string(value))
	}
}
