package middleware

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// fail answers when it is not even known whether the link is protected.
func (g *Guard) fail(w http.ResponseWriter, r *http.Request, link protect.Link, err error) {
	// The gate logs its own faults.
	if !errors.Is(err, protect.ErrUnavailable) && r.Context().Err() == nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: cannot resolve the link", "error", err)
	}
	v := g.newVisit(w, r, protect.Status{Link: link})
	v.takeAccessToken()
	g.refuse(w, v.r, &v.status, web.Unavailable, false)
}

func (g *Guard) refuse(w http.ResponseWriter, r *http.Request, status *protect.Status, err error, deadAccess bool) {
	problem := web.From(err)
	if problem.Field == "secret" {
		problem.Field = string(status.Type)
	}
	h := w.Header()
	problem.SetRetryAfter(h)
	h.Set("X-Robots-Tag", "noindex, nofollow")
	h.Add("Vary", "Accept, Accept-Language")
	if problem.Status == http.StatusUnauthorized && g.basic && !isBrowser(r) {
		h.Set("WWW-Authenticate", `Basic realm="Protected link", charset="UTF-8"`)
	}
	if !prefersJSON(r) {
		g.showPage(w, r, status, problem, deadAccess)
		return
	}
	if deadAccess && problem == errLocked {
		problem.Message = "The access link is no longer valid. " + problem.Message
	}
	web.WriteJSON(w, problem.Status, struct {
		web.Problem
		Type           protect.Type           `json:"protection_type,omitempty"`
		Hint           string                 `json:"protection_hint,omitempty"`
		Classification protect.Classification `json:"content_classification,omitempty"`
	}{problem, status.Type, status.Hint, status.Classification})
}

// prefersJSON reports whether JSON is named, and ranks above HTML or ties with a
// wildcard that would cover HTML.
func prefersJSON(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	var json, wildcard float64
	html := -1.0
	for item := range strings.SplitSeq(accept[:min(len(accept), web.MaxAcceptBytes)], ",") {
		quality, err := strconv.ParseFloat(web.Parameter(item, "q"), 64)
		if err != nil {
			quality = 1
		}
		mediaType, _, _ := strings.Cut(item, ";")
		switch strings.ToLower(strings.TrimSpace(mediaType)) {
		case "application/json":
			json = quality
		case "text/html":
			html = quality
		case "*/*", "text/*":
			wildcard = quality
		}
	}
	if html >= 0 {
		return json > html
	}
	return json > 0 && json >= wildcard
}
