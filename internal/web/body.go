package web

import (
	"errors"
	"io"
	"net/http"
)

// MaxBodyBytes is the most that is read of any request body.
const MaxBodyBytes = 16 << 10

// PeekBody reads to one byte past the limit, and leaves the body to be read again,
// with the error that it ended in. It returns what it read even with a refusal.
//
// A client decides how long its body takes, so peek before looking the link up.
func PeekBody(r *http.Request) ([]byte, error) {
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	body, peeked := r.Body.(*replayedBody)
	if !peeked || body.read > 0 {
		body = &replayedBody{ReadCloser: r.Body}
		body.start, body.err = io.ReadAll(io.LimitReader(r.Body, MaxBodyBytes+1))
		r.Body = body
	}
	if _, outer := errors.AsType[*http.MaxBytesError](body.err); outer || len(body.start) > MaxBodyBytes {
		return body.start, TooLarge
	}
	if body.err != nil {
		return body.start, Invalid("", "The request body was cut short.")
	}
	return body.start, nil
}

// replayedBody gives what was peeked at, and then the rest or the error. The
// server's own body reports an early end only once.
type replayedBody struct {
	io.ReadCloser
	start []byte
	read  int
	err   error
}

func (b *replayedBody) Read(p []byte) (int, error) {
	if b.read < len(b.start) {
		n := copy(p, b.start[b.read:])
		b.read += n
		return n, nil
	}
	if b.err != nil {
		return 0, b.err
	}
	return b.ReadCloser.Read(p)
}
