package middleware

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// respond carries a decision out. If that is to run the handler, it returns the writer and the
// request to give it. Otherwise it writes the response, and returns nil.
func (v *visit) respond(w http.ResponseWriter, d *decision) *handover {
	h := v.strip(d)
	h.w = guardedWriter{ResponseWriter: w, seeOther: d.takesForm, noReferrer: v.query.found}
	h.w.cookies = v.guard.setCookieLines(v.r, v.status.Link, d.pass)
	switch d.action {
	case runHandler:
		v.clearStatus(&h.w)
		return h
	case navigate:
		v.navigate(&h.w)
	case redirectBack:
		query := v.carryAcross(&h.w, d)
		v.redirectBack(&h.w, query)
	case showUnlocked:
		v.showUnlocked(&h.w, &h.r)
	case reportState:
		reportUnlocked(&h.w, d.found())
	default:
		v.refuse(&h.w, &h.r, web.From(d.refusal))
	}
	return nil
}

func (v *visit) navigate(w *guardedWriter) {
	// htmx will reload, with the link itself as its Referer. Without a cookie, that looks like a lost unlock.
	if web.TellsToReload(v.r) && !v.guard.cookies.browserKeeps(v.cookies) {
		name := v.guard.cookieName(v.r, v.guard.cookies.pageName)
		w.Header().Add("Set-Cookie", v.guard.cookieLine(v.r, name, noClaim, 0))
	}
	web.Navigate(w.ResponseWriter, v.r)
}

// reportUnlocked sets and clears no cookie, as the form's own redirect may still be under way.
func reportUnlocked(w *guardedWriter, unlocked bool) {
	state := protect.Locked
	if unlocked {
		state = protect.Unlocked
	}
	w.Header().Set(stateHeader, state.String())
	w.WriteHeader(http.StatusNoContent)
}

// carryAcross makes sure that the GET which follows a form's redirect gets in too. It returns the
// query for that GET.
func (v *visit) carryAcross(w *guardedWriter, d *decision) (query string) {
	ticket := d.pass.Ticket
	if ticket == "" {
		// No secret was tried. If the visitor got in by a token or a ticket in the address, that may
		// be all that they have, so it stays.
		if d.found() && (d.Channel == protect.ChannelAccess || v.query.ticket != "") {
			return v.r.URL.RawQuery
		}
		return v.query.rest
	}

	// The ticket goes in the address for a browser that keeps no cookies. It does for an invite too:
	// if a cache stripped the cookie, the recipient might have no use left to try again with.
	if d.pass.Invite != "" || !v.guard.cookies.browserKeeps(v.cookies) {
		return strings.TrimPrefix(v.query.rest+"&"+ticketParameter+"="+string(ticket), "&")
	}

	status := formStatus{unlocked: true}
	if d.pass.Value == "" {
		status.ticket = ticket // under AskEveryTime there is no unlock cookie
	}
	v.setStatus(w, status)
	return v.query.rest
}

// redirectBack responds to a form with a 303 to the link. No handler then sees the post, and the
// browser's history does not keep it.
//
// The address is relative, because a proxy or a router may have changed the path. It has no
// fragment, so the browser keeps its own.
func (v *visit) redirectBack(w *guardedWriter, query string) {
	address := "?" + query
	// A bare "?" always works, but stays in the address bar. The path's last segment is tidier, and is
	// used if Referer shows that the browser knows the link by that same segment.
	if segment := lastSegment(v.r.URL); query == "" && segment != "" && segment == v.referersLastSegment() {
		address = "./" + segment
	}
	w.Header().Set("Location", address)
	w.WriteHeader(http.StatusSeeOther)
}

func (v *visit) referersLastSegment() string {
	page, err := url.Parse(v.r.Referer())
	if err != nil {
		return ""
	}
	return lastSegment(page)
}

func lastSegment(u *url.URL) string {
	path := u.EscapedPath()
	return path[strings.LastIndexByte(path, '/')+1:]
}

// refusalBody is the JSON that a script is refused with.
type refusalBody struct {
	web.Problem
	Type           protect.Type           `json:"protection_type,omitempty"`
	Hint           string                 `json:"protection_hint,omitempty"`
	Classification protect.Classification `json:"content_classification,omitempty"`
}

// refuse writes a refusal. r is the stripped request, as the host's page hooks will be given it.
func (v *visit) refuse(w *guardedWriter, r *http.Request, problem web.Problem) {
	if problem == errProbe {
		w.WriteHeader(problem.Status)
		return
	}
	if v.redirectsRefusal(problem) {
		v.setStatus(w, formStatus{refusal: problem})
		v.redirectBack(w, v.query.rest)
		return
	}

	if problem.Field == "secret" {
		problem.Field = string(v.status.Type)
	}
	h := w.Header()
	problem.SetRetryAfter(h)
	h.Set("X-Robots-Tag", "noindex, nofollow")
	h.Add("Vary", "Accept, Accept-Language")
	if !prefersJSON(r) {
		v.showPage(w, r, problem)
		return
	}
	v.challenge(h, problem.Status)
	web.WriteJSON(w.ResponseWriter, problem.Status, refusalBody{
		Problem:        problem,
		Type:           v.status.Type,
		Hint:           v.status.Hint,
		Classification: v.status.Classification,
	})
}

// redirectsRefusal reports whether the page's form is refused by a 303 to the link, whose GET then
// shows the message. Reloading that page does not repeat the guess.
func (v *visit) redirectsRefusal(problem web.Problem) bool {
	// The message travels in a cookie.
	if !v.fromPage || !v.guard.cookies.browserKeeps(v.cookies) {
		return false
	}
	// The redirect would take the invite's token out of the address, and its button needs it.
	if v.showsInvite(problem) {
		return false
	}
	// A 401 means that no secret was tried, so a reload is harmless. After a 503, sending the form
	// again is just what the visitor should do.
	return problem.Status/100 == 4 && problem.Status != http.StatusUnauthorized
}

func (v *visit) challenge(h http.Header, status int) {
	if status == http.StatusUnauthorized && v.guard.basic && isOfferedBasic(v.r) {
		h.Set("WWW-Authenticate", `Basic realm="Protected link", charset="UTF-8"`)
	}
}

// showsInvite reports whether the page has the invite's button: before it is pressed, and after a
// press that failed for a reason which may pass.
func (v *visit) showsInvite(problem web.Problem) bool {
	switch problem {
	case errInviteWaits:
		return true
	case web.Unavailable, web.LinkInactive, web.CrossOrigin:
		return v.pressesInvite()
	}
	return false
}
