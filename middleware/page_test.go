package middleware_test

import (
	"errors"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestPageKeepsTextAsTextAndSuitsPhones(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("a", protect.Protection{PIN: "0042", Hint: "</p><script>x</script>"})
	got := s.get("/a")
	for _, want := range []string{"&lt;/p&gt;&lt;script&gt;x", `inputmode="numeric"`, `autocapitalize="none"`, `autocorrect="off"`} {
		assert.Contains(t, got.Body, want)
	}
	assert.Contains(t, got.Header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
	assert.NotContains(t, got.Header.Get("Content-Security-Policy"), "form-action")
	assert.Equal(t, "same-origin", got.Header.Get("Referrer-Policy"))
}

func TestBrandPerRequestFallsBackWhenInvalid(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{
		Brand: middleware.Brand{Name: "Default"},
		BrandFor: func(r *http.Request, _ protect.Link) middleware.Brand {
			return middleware.Brand{Name: "A&B", Logo: "https://cdn.example/logo.png", Accent: r.Header.Get("Accent")}
		},
	})
	got := s.get("/a", "Accent", "#0a7d55")
	assert.Regexp(t, `(?s)#0a7d55.*https://cdn.example/logo.png.*A&amp;B`, got.Body)
	assert.Contains(t, got.Header.Get("Content-Security-Policy"), "https://cdn.example")
	assert.Contains(t, s.get("/a", "Accent", "red").Body, "Default")
}

func TestOwnRendererKeepsHeadersAndFallsBack(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{Render: func(w io.Writer, r *http.Request, v middleware.View) error {
		_, err := io.WriteString(w, v.Nonce)
		if r.URL.RawQuery == "fail" {
			return errors.New("broken template")
		}
		return err
	}})
	got := s.get("/a")
	assert.Equal(t, 401, got.Status)
	assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
	assert.Contains(t, got.Header.Get("Content-Security-Policy"), "'nonce-"+got.Body+"'")
	assert.Regexp(t, "^<!doctype", s.get("/a?fail").Body)
}
