package middleware_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestTwoLinksOnOneRequestAreWarnedOf(t *testing.T) {
	for first, warns := range map[string]bool{"folder": true, "a": false} {
		var log bytes.Buffer
		s := newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, middleware.Config{})
		s.serve(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_ = s.guard.Allow(w, r, link(first)) && s.guard.Allow(w, r, link("a"))
		})))
		s.get("/a", asBrowser...)
		s.submit("/a", password, asBrowser...)
		assert.Equal(t, warns, s.get("/a", asBrowser...).Status == 401, first)
		assert.Equal(t, warns, bytes.Contains(log.Bytes(), []byte("guarded for two links")), first)
	}
}

func TestScriptIsKeptFromRocketLoader(t *testing.T) {
	assert.Regexp(t, `<script [^>]*data-cfasync="false"`, newSite(t, protect.Config{}, middleware.Config{}).get("/a").Body)
}
