package middleware

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// The ways in which a link is locked. Scripts know them all by one code.
var (
	errLocked      = locked("")
	errDeadToken   = locked("The access link is no longer valid. ")
	errCutToken    = locked("The access link is incomplete. ")
	errUnlockLost  = locked("The unlock was not kept, or has ended. ")
	errInviteWaits = web.Problem{
		Status: http.StatusUnauthorized, Code: "invite_not_accepted", Message: "Post " + markerField + "=1 to this address to use the invite.",
	}
)

func locked(reason string) web.Problem {
	return web.Problem{Status: http.StatusUnauthorized, Code: "password_required", Message: reason + "This link needs a password or PIN."}
}

// fail answers when it is not even known whether the link is protected.
func (g *Guard) fail(w http.ResponseWriter, r *http.Request, link protect.Link, err error) {
	g.logResolveError(r, err)
	v := g.newVisit(w, r, protect.Status{Link: link})
	v.takeTokens()
	v.refuse(web.Unavailable)
}

func (g *Guard) logResolveError(r *http.Request, err error) {
	// The gate logs its own faults.
	if !errors.Is(err, protect.ErrUnavailable) && r.Context().Err() == nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: cannot resolve the link", "error", err)
	}
}

func (v *visit) refuse(err error) {
	w, status, problem := v.out.ResponseWriter, &v.status, web.From(err)
	// After a 303, reloading repeats no guess. A fault is worth sending again, and
	// an invite's token must stay in the address.
	if v.fromPage && problem.Status != http.StatusUnauthorized && problem.Status/100 == 4 && !v.showsInvite(problem) && v.guard.cookies.areKept(v.r) {
		v.leaveNote(note{refusal: problem})
		v.sendBack(v.r.URL.RawQuery)
		return
	}
	if problem.Field == "secret" {
		problem.Field = string(status.Type)
	}
	h := w.Header()
	problem.SetRetryAfter(h)
	h.Set("X-Robots-Tag", "noindex, nofollow")
	h.Add("Vary", "Accept, Accept-Language")
	if !prefersJSON(v.r) {
		v.showPage(problem)
		return
	}
	v.challenge(problem.Status)
	web.WriteJSON(w, problem.Status, struct {
		web.Problem
		Type           protect.Type           `json:"protection_type,omitempty"`
		Hint           string                 `json:"protection_hint,omitempty"`
		Classification protect.Classification `json:"content_classification,omitempty"`
	}{problem, status.Type, status.Hint, status.Classification})
}

func (v *visit) challenge(status int) {
	if status == http.StatusUnauthorized && v.guard.basic && isOfferedBasic(v.r) {
		v.out.Header().Set("WWW-Authenticate", `Basic realm="Protected link", charset="UTF-8"`)
	}
}

// showsInvite reports whether the page has the invite's button, which may yet work.
func (v *visit) showsInvite(problem web.Problem) bool {
	return problem == errInviteWaits || v.acceptsInvite && (problem == web.Unavailable || problem == web.LinkInactive || problem == web.CrossOrigin)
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
