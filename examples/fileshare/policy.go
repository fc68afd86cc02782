package main

import (
	"io"
	"mime"
	"net/http"
	"path"
	"strings"
)

// contentType decides as http.ServeContent would, so that the policy is chosen
// for the very type that is sent.
func contentType(name string, content io.ReadSeeker) (string, error) {
	if kind := mime.TypeByExtension(path.Ext(name)); kind != "" {
		return kind, nil
	}
	start, err := io.ReadAll(io.LimitReader(content, 512))
	if err == nil {
		_, err = content.Seek(0, io.SeekStart)
	}
	// Chromium downloads WAV under the name that Go's sniffing gives it.
	return strings.Replace(http.DetectContentType(start), "audio/wave", "audio/wav", 1), err
}

// policyFor returns a Content-Security-Policy under which no file runs a script
// that could read the visitor's other files.
func policyFor(contentType string) string {
	kind, _, _ := mime.ParseMediaType(contentType)
	family, _, _ := strings.Cut(kind, "/")
	switch {
	case strings.HasSuffix(kind, "+xml"): // SVG is a document, not a picture
	case family == "audio", family == "video", family == "image", kind == "application/ogg", kind == "application/pdf":
		// The browser's player or viewer may fetch the file again, and has the cookie only on this origin.
		return "sandbox allow-downloads allow-same-origin"
	}
	return "sandbox allow-downloads"
}
