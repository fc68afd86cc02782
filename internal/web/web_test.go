package web_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

func TestNoStoreIgnoresLetterCase(t *testing.T) {
	h := http.Header{"cache-control": {"public"}, "Vercel-CDN-Cache-Control": {"max-age=9"}, "x-accel-expires": {"9"}, "Etag": {"x"}}
	web.NoStore(h)
	assert.Equal(t, http.Header{"Cache-Control": {"no-store"}, "Etag": {"x"}}, h)
}

func TestPeekBodyStopsAtTheLimit(t *testing.T) {
	for size, want := range map[int]error{web.MaxBodyBytes: nil, web.MaxBodyBytes + 1: web.TooLarge, 10 * web.MaxBodyBytes: web.TooLarge} {
		body, err := web.PeekBody(httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(make([]byte, size))))
		assert.Equal(t, want, err)
		assert.Len(t, body, min(size, web.MaxBodyBytes+1))
	}
}

func TestUnknownErrorsKeepTheirTextPrivate(t *testing.T) {
	assert.Equal(t, web.Unavailable, web.From(errors.New("private detail")))
}

func TestRetryAfterRoundsUp(t *testing.T) {
	h := http.Header{}
	web.From(&protect.LimitError{RetryAfter: 1001 * time.Millisecond}).SetRetryAfter(h)
	assert.Equal(t, "2", h.Get("Retry-After"))
}
