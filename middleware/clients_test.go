package middleware_test

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestAccessLinksAsMailDeliversThem(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	pass, err := s.gate.GrantAccess(t.Context(), link("a"), time.Hour)
	require.NoError(t, err)
	token := string(pass.Value)
	deliveries := map[string]string{
		"utm_source=mail&amp;protect_access=" + token:                                    "utm_source=mail",
		"x=1&amp%3Bamp;protect_access=" + token + "&y=%2f":                               "x=1&y=%2f",
		"protect_access=" + token + "?utm_source=mail":                                   "utm_source=mail",
		"protect_access=3D" + token[:30] + "=%0D%0A" + token[30:]:                        "",
		"protect_access=" + token[:30] + "%20" + token[30:40] + "%E2%80%8B" + token[40:]: "",
		"utm_source=mail?protect_access=" + token:                                        "utm_source=mail",
		"a=1?protect_access=" + token + "?b=2&c=?":                                       "a=1?b=2&c=?",
		"?protect_access=" + token:                                                       "",
		`protect\_access=` + token:                                                       "",
		"protect%5Faccess%3D" + token:                                                    "",
	}
	for _, tail := range []string{".", ")", ").", ",", "%3E", "%22", "'", "!", "]", "*", "_", "-", "%E3%80%82", "%C2%A0", "%20thanks", "Regards", "%", "=="} {
		deliveries["protect_access="+token+tail] = ""
	}
	for query, rest := range deliveries {
		require.Equal(t, 307, s.get("/a?"+query).Status, query)
		assert.Equal(t, rest, s.last().query, query)
	}
	for _, cut := range []string{token[:len(token)-1], token[:20] + "...", ""} {
		got := s.get("/a?protect_access=" + cut)
		assert.Equal(t, 401, got.Status)
		assert.Contains(t, got.Body, "is incomplete")
		assert.Contains(t, s.get("/a?protect_access="+cut, "Accept", "application/json").Body, "is incomplete")
	}
	const hostsOwn = "next=%2Fb%3Fprotect_access%3Dx&unprotect_access=1"
	s.get("/public?" + hostsOwn)
	assert.Equal(t, hostsOwn, s.last().query)
}

func TestProgramsAreToldFromBrowsers(t *testing.T) {
	const chrome = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	for name, headers := range map[string][]string{
		"Java":            {"User-Agent", "Java/17", "Accept", "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"},
		"wget in costume": {"User-Agent", chrome, "Accept", "*/*"},
		"Go in costume":   {"User-Agent", chrome},
		"JSON in costume": {"User-Agent", chrome, "Accept", "application/json"},
		"Node's fetch":    {"User-Agent", "node", "Accept", "*/*", "Accept-Language", "*", "Sec-Fetch-Mode", "cors"},
		"PowerShell":      {"User-Agent", "Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1"},
		"a media player":  {"User-Agent", "VLC/3.0.20 LibVLC/3.0.20", "Accept", "*/*", "Accept-Language", "en_US"},
	} {
		assert.Contains(t, s.get("/a", headers...).Header.Get("WWW-Authenticate"), "Basic", name)
		assert.Equal(t, 307, s.get("/a", append(headers, "Authorization", basic(password))...).Status, name)
	}
	for name, headers := range map[string][]string{
		"over HTTPS":              {"Sec-Fetch-Site", "none", "Accept", "*/*"},
		"over HTTP":               append([]string{"User-Agent", chrome}, asBrowser...),
		"an image over HTTP":      {"User-Agent", chrome, "Accept", "image/avif,*/*;q=0.8", "Accept-Language", "en"},
		"a browser in a terminal": {"User-Agent", "Lynx/2.9.0", "Accept", "text/html, text/plain, */*;q=0.01", "Accept-Language", "en"},
	} {
		for range 6 {
			got := s.get("/a", append(headers, "Authorization", basic("the site's own"))...)
			require.Equal(t, 401, got.Status, name)
			assert.Empty(t, got.Header.Get("WWW-Authenticate"), name)
		}
	}
}

func TestOfficeIsToldToOpenTheBrowser(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for _, agent := range []string{
		"Microsoft Office Word 2014", "Microsoft Office Existence Discovery", "Mozilla/4.0 (compatible; ms-office; MSOffice 16)",
		"Microsoft Office/16.0 (Windows NT 10.0; Microsoft Outlook 16.0; Pro)", "Mozilla/5.0 (Macintosh; Intel Mac OS X) Excel/14.20.0 ms-office",
	} {
		for _, method := range []string{"HEAD", "GET", "OPTIONS"} {
			got := s.do(method, "/a", "", "User-Agent", agent)
			assert.Equal(t, 200, got.Status, agent)
			assert.Empty(t, got.Header.Get("WWW-Authenticate"))
			assert.Contains(t, got.Header.Get("Content-Type"), "text/html")
		}
	}
	assert.Empty(t, s.seen())
	assert.Equal(t, 307, s.get("/a", "User-Agent", "Microsoft-WebDAV-MiniRedir/10.0", "Authorization", basic(password)).Status, "unasked, it is heard")
}

func TestChatPreviewIsAGenericCard(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{Brand: middleware.Brand{Name: "sho.rt"}})
	s.protect("a", protect.Protection{Password: password, Hint: "Our first office"})
	for _, agent := range []string{
		"Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)", "WhatsApp/2.23.20.0", "TelegramBot (like TwitterBot)",
		"Mozilla/5.0 (compatible; Discordbot/2.0; +https://discordapp.com)",
		"Mozilla/5.0 (Macintosh) AppleWebKit/601.2.4 (KHTML, like Gecko) Safari/601.2.4 facebookexternalhit/1.1 Facebot Twitterbot/1.0",
	} {
		got := s.get("/a", "User-Agent", agent)
		assert.Equal(t, 200, got.Status, agent)
		assert.Contains(t, got.Body, `<meta property="og:title" content="This link needs a password">`)
		assert.Contains(t, got.Body, `<meta property="og:site_name" content="sho.rt">`)
		assert.NotContains(t, got.Body, "first office")
		assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
	}
	assert.Empty(t, s.seen())
}

func TestPageStatusOKIsForBrowsersOnly(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{PageStatusOK: true})
	assert.Equal(t, 200, s.get("/a", asBrowser...).Status)
	assert.Equal(t, 200, s.back("/a", s.press("/a", "password=wrong")).Status)
	assert.Equal(t, 401, s.get("/a").Status)
	assert.Equal(t, 401, s.get("/a", "Sec-Fetch-Site", "same-origin", "Accept", "application/json").Status)
	assert.Empty(t, s.seen())
}

func TestTrustedOriginsAsPeopleWriteThem(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, middleware.Config{
		TrustedOrigins: []string{"HTTPS://App.Example:443", "http://old.example:80/", "https://odd.example:80", "https://*.example"},
	})
	assert.Regexp(t, `WARN.*never matches.*https://\*\.example`, log.String())
	s.client.Jar = nil
	for origin, want := range map[string]int{"https://app.example": 303, "http://old.example": 303, "https://odd.example:80": 303, "https://odd.example": 403} {
		assert.Equal(t, want, s.submit("/a", password, "Origin", origin).Status, origin)
	}
	s.server.Close()
	assert.Regexp(t, `\$http_host.*origin=https://odd.example host=127.0.0.1:\d+`, log.String())
}
