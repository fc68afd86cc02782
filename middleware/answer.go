package middleware

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// answer carries an outcome out. If that is to run the handler, it returns the
// writer and the request for it; otherwise it has responded, and returns nil.
func (v *visit) answer(w http.ResponseWriter, o *outcome) *handover {
	h := v.strip(o)
	h.w = guardedWriter{ResponseWriter: w, seeOther: o.takesForm, noReferrer: v.query.found}
	if o.pass.Value != "" {
		h.w.cookies = v.guard.setCookieLines(v.r, v.status.Link, o.pass)
	}
	switch o.action {
	case runHandler:
		v.clearStatus(&h.w)
		return h
	case redirectBack:
		v.redirectBack(&h.w, v.carryAcross(&h.w, o))
	case sayUnlocked:
		v.showUnlocked(&h.w, &h.r)
	default:
		v.refuse(&h.w, &h.r, web.From(o.lacking))
	}
	return nil
}

// carryAcross gets the evidence to the GET that follows a form, and returns its query.
func (v *visit) carryAcross(w *guardedWriter, o *outcome) (query string) {
	switch ticket := o.pass.Ticket; {
	case ticket == "" && o.found() && (o.Channel == protect.ChannelAccess || v.query.ticket != ""):
		return v.r.URL.RawQuery // its token may be all that the visitor has
	case ticket == "":
	case o.pass.Invite != "" || !v.guard.cookies.browserKeeps(v.cookies): // a recipient may get no second try, should a cache strip the cookie
		return strings.TrimPrefix(v.query.rest+"&"+ticketParameter+"="+string(ticket), "&")
	case o.pass.Value == "":
		v.setStatus(w, formStatus{entered: true, ticket: ticket})
	default:
		v.setStatus(w, formStatus{entered: true})
	}
	return v.query.rest
}

// redirectBack answers a form with a 303 to the link. No handler then sees the post,
// and no history keeps it.
//
// The address is relative, as a proxy or a router may have changed the path, and has
// no fragment, so that the browser keeps its own. A bare "?" always works; the last
// segment is tidier, if the browser shows that it knows the link by it.
func (v *visit) redirectBack(w *guardedWriter, query string) {
	address := "?" + query
	if page, err := url.Parse(v.r.Referer()); query == "" && err == nil {
		if segment := lastSegment(v.r.URL); segment != "" && segment == lastSegment(page) {
			address = "./" + segment
		}
	}
	w.Header().Set("Location", address)
	w.WriteHeader(http.StatusSeeOther)
}

func lastSegment(u *url.URL) string {
	path := u.EscapedPath()
	return path[strings.LastIndexByte(path, '/')+1:]
}

// refuse is given the stripped request, which the host's page hooks see.
func (v *visit) refuse(w *guardedWriter, r *http.Request, problem web.Problem) {
	if problem == errProbe {
		w.WriteHeader(problem.Status)
		return
	}
	// After a 303, reloading repeats no guess. A fault is worth sending again, and
	// an invite's token must stay in the address.
	if v.fromPage && problem.Status != http.StatusUnauthorized && problem.Status/100 == 4 && !v.showsInvite(problem) && v.guard.cookies.browserKeeps(v.cookies) {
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
	web.WriteJSON(w.ResponseWriter, problem.Status, struct {
		web.Problem
		Type           protect.Type           `json:"protection_type,omitempty"`
		Hint           string                 `json:"protection_hint,omitempty"`
		Classification protect.Classification `json:"content_classification,omitempty"`
	}{problem, v.status.Type, v.status.Hint, v.status.Classification})
}

func (v *visit) challenge(h http.Header, status int) {
	if status == http.StatusUnauthorized && v.guard.basic && isOfferedBasic(v.r) {
		h.Set("WWW-Authenticate", `Basic realm="Protected link", charset="UTF-8"`)
	}
}

// showsInvite reports whether the page has the invite's button, which may yet work.
func (v *visit) showsInvite(problem web.Problem) bool {
	return problem == errInviteWaits || v.pressesInvite() && (problem == web.Unavailable || problem == web.LinkInactive || problem == web.CrossOrigin)
}
