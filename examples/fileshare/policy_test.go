package main

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func TestPolicyFollowsTheTypeThatIsSent(t *testing.T) {
	const (
		script        = "<script>alert(1)</script>"
		closed, media = "sandbox allow-downloads", "sandbox allow-downloads allow-same-origin"
	)
	for name, file := range map[string]struct{ content, policy string }{
		"a.html": {"%PDF-1.4", closed}, "a.svg": {script, closed}, "a.SVG": {script, closed}, "a.xml": {script, closed},
		"a.xhtml": {script, closed}, "a.pdf.html": {script, closed}, "page": {script, closed}, "empty": {"", closed},
		"a.wav": {script, media}, "a.mp3": {script, media}, "a.MP4": {script, media}, "a.webm": {script, media}, "a.png": {script, media},
		"sound": {"OggS\x00" + script, media}, "a.pdf": {script, media}, "paper": {"%PDF-1.4" + script, media},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.SetPathValue("name", name)
		(&folder{files: fstest.MapFS{name: {Data: []byte(file.content)}}}).ServeHTTP(w, r)
		assert.Equal(t, file.policy, w.Header().Get("Content-Security-Policy"), "%s as %s", name, w.Header().Get("Content-Type"))
		assert.Equal(t, "nosniff", w.Header().Get("X-Content-Type-Options"), name)
		assert.Equal(t, file.content, w.Body.String(), name)
	}
}
