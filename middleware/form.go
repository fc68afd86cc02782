package middleware

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect/internal/web"
)

const (
	// markerField tells the unlock form from the host's own posts.
	markerField = "protect_unlock"
	// pageMarker is its value on a page that wants to be sent back to the link.
	pageMarker = "page"

	urlEncoded = "application/x-www-form-urlencoded"
)

var errMalformedForm = web.Invalid("", "The form is not properly encoded; percent-encode each value, as curl --data-urlencode does.")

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

// peekHostsForm reads a post that is probably the host's. If the client asks before
// it sends what may be a large upload, only the handler may tell it to go on. A
// protected link's URL-encoded form is likelier to be a script's password.
func (v *visit) peekHostsForm() form {
	if awaitsContinue(v.r) && v.r.ContentLength < 0 {
		if mediaType, _, _ := mime.ParseMediaType(v.r.Header.Get("Content-Type")); mediaType != urlEncoded || !v.status.Protected() {
			return form{}
		}
	}
	return peekForm(v.r)
}

// dropStaleForm keeps an unlock form that is no longer needed, and the password
// in it, from reaching the host's handler or the destination.
func (v *visit) dropStaleForm(f form) {
	if f.Has(markerField) || v.status.Protected() && f.onlyOurs() {
		v.becomeGet()
	}
}

func (v *visit) becomeGet() {
	r := v.edit()
	r.Method, r.Body, r.GetBody = http.MethodGet, http.NoBody, nil
	r.ContentLength, r.TransferEncoding = 0, nil
	r.Form, r.PostForm, r.MultipartForm = nil, nil, nil
	for _, name := range [...]string{"Content-Type", "Content-Length", "Content-Encoding", "Expect"} {
		r.Header.Del(name)
	}
	v.out.seeOther = true
}

func awaitsContinue(r *http.Request) bool {
	return r.Method == http.MethodPost && strings.EqualFold(r.Header.Get("Expect"), "100-continue")
}

// peekForm leaves the body to be read again, with the error that it ended in.
func peekForm(r *http.Request) form {
	if r.Method != http.MethodPost || r.Body == nil {
		return form{}
	}
	if len(r.PostForm) > 0 {
		return parsedOutside(r)
	}
	mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType != urlEncoded && mediaType != "multipart/form-data" {
		return form{}
	}
	if awaitsContinue(r) && r.ContentLength > web.MaxBodyBytes {
		return form{err: web.TooLarge}
	}
	replay := &replayedBody{ReadCloser: r.Body}
	replay.start, replay.err = io.ReadAll(io.LimitReader(r.Body, web.MaxBodyBytes+1))
	r.Body = replay

	var f form
	if mediaType == "multipart/form-data" {
		f = parseMultipart(replay.start, params["boundary"])
	} else {
		f = parseURLEncoded(replay.start)
	}
	if err := web.BodyProblem(replay.start, replay.err); err != nil {
		f.err, f.whole = err, false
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
	for parts := multipart.NewReader(bytes.NewReader(body), boundary); ; {
		part, err := parts.NextPart()
		if f.whole = err == io.EOF; f.whole { //nolint:errorlint // a wrapped EOF is a truncated body
			return f
		}
		var value []byte
		if err == nil {
			value, err = io.ReadAll(part)
		}
		if err != nil {
			f.err = errMalformedForm
			return f
		}
		f.Add(part.FormName(), string(value))
	}
}

// replayedBody gives what was read of a body, and then the rest or the error.
// The server's own body reports an early end only once.
type replayedBody struct {
	io.ReadCloser
	start []byte
	err   error
}

func (b *replayedBody) Read(p []byte) (int, error) {
	if len(b.start) > 0 {
		n := copy(p, b.start)
		b.start = b.start[n:]
		return n, nil
	}
	if b.err != nil {
		return 0, b.err
	}
	return b.ReadCloser.Read(p)
}
