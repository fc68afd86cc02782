package middleware_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestPageIsSmallInEveryLanguageAndState(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for _, tag := range []string{"en", "es", "fr", "de", "pt", "it", "ru", "ja", "ko", "zh-Hans", "ar"} {
		s.protect("a", protect.Protection{PIN: "0042", Hint: strings.Repeat("🔥", 200), Classification: protect.ClassNSFW})
		pages := []reply{s.get("/a", "Accept-Language", tag), s.get("/a?protect_access=dead", "Accept-Language", tag)}
		for _, secret := range []string{"", strings.Repeat("x", 17<<10), "1", "2", "3", "4", "5", "6"} {
			pages = append(pages, s.submit("/a", secret, "Accept-Language", tag))
		}
		for _, page := range pages {
			assert.Less(t, len(page.body), 10_000, tag, page.status)
			assert.Equal(t, tag, page.header.Get("Content-Language"))
			assert.Equal(t, tag == "ar", strings.Contains(page.body, `lang="`+tag+`" dir="rtl"`))
		}
	}
}

func TestPageKeepsTextAsTextAndSuitsPhones(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("a", protect.Protection{PIN: "0042", Hint: "</p><script>x</script>"})
	got := s.get("/a")
	for _, want := range []string{"&lt;/p&gt;&lt;script&gt;x", `inputmode="numeric"`, `autocapitalize="none"`, `autocorrect="off"`} {
		assert.Contains(t, got.body, want)
	}
	assert.Contains(t, got.header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
	assert.NotContains(t, got.header.Get("Content-Security-Policy"), "form-action")
	assert.Equal(t, "same-origin", got.header.Get("Referrer-Policy"))
}

func TestWaitTimesArePlural(t *testing.T) {
	for _, c := range []struct {
		tag, want string
		wait      time.Duration
	}{
		{"en", "1 minute.", time.Minute}, {"en", "2 minutes.", 61 * time.Second}, {"de", "3 Stunden", 3 * time.Hour},
		{"ru", "21 минуту.", 21 * time.Minute}, {"ru", "3 минуты.", 3 * time.Minute}, {"ru", "11 минут.", 11 * time.Minute},
		{"ar", "دقيقتين", 2 * time.Minute}, {"ar", "5 دقائق", 5 * time.Minute},
	} {
		s := newSite(t, protect.Config{}, middleware.Config{Render: func(w io.Writer, _ *http.Request, v middleware.View) error {
			_, err := io.WriteString(w, v.Text.Limited(c.wait))
			return err
		}})
		assert.Contains(t, s.get("/a", "Accept-Language", c.tag).body, c.want)
	}
}

func TestLanguagesCanBeAddedAndOverridden(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{Languages: map[string]middleware.Text{"nl": {Submit: "Doorgaan"}, "de": {Submit: "Los!"}}})
	for accept, want := range map[string]string{
		"nl-BE": "(?s)needs a password.*Doorgaan", "de-AT": "(?s)Passwort.*Los!", "zh-CN": "密码",
		"sw, fr;q=0.5": "Continuer", "fi": "needs a password", ";;;": "needs a password",
		"xx-bogus-!, fr;q=0.8": "Continuer", "fr," + strings.Repeat("en;q=0.1,", 600): "Continuer",
	} {
		assert.Regexp(t, want, s.get("/a", "Accept-Language", accept).body, accept)
	}
}

func TestBrandPerRequestFallsBackWhenInvalid(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{
		Brand: middleware.Brand{Name: "Default"},
		BrandFor: func(r *http.Request, _ protect.Link) middleware.Brand {
			return middleware.Brand{Name: "A&B", Logo: "https://cdn.example/logo.png", Accent: r.Header.Get("Accent")}
		},
	})
	got := s.get("/a", "Accent", "#0a7d55")
	assert.Regexp(t, `(?s)#0a7d55.*https://cdn.example/logo.png.*A&amp;B`, got.body)
	assert.Contains(t, got.header.Get("Content-Security-Policy"), "https://cdn.example")
	assert.Contains(t, s.get("/a", "Accent", "red").body, "Default")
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
	assert.Equal(t, 401, got.status)
	assert.Equal(t, "no-store", got.header.Get("Cache-Control"))
	assert.Contains(t, got.header.Get("Content-Security-Policy"), "'nonce-"+got.body+"'")
	assert.Regexp(t, "^<!doctype", s.get("/a?fail").body)
}
