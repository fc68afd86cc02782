package middleware

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect"
)

// A form from the built-in page is answered with a 303 back to the link. No handler
// then sees the post, whatever it does with the writer, and no history keeps it.

// sendOn follows a right entry, or a form that was not needed. arrivedWith is the
// query before any token was taken from it.
func (v *visit) sendOn(arrivedWith string) {
	query := v.r.URL.RawQuery
	switch {
	case v.pass.Ticket == "" && v.status.Protected() && (v.entry.Channel == protect.ChannelAccess || v.ticket != ""):
		query = arrivedWith // it may be all that the visitor has
	case v.pass.Ticket == "":
	case !v.guard.cookies.areKept(v.r):
		query = strings.TrimPrefix(query+"&"+ticketParameter+"="+string(v.pass.Ticket), "&")
	case v.pass.Value == "":
		v.leaveNote(note{entered: true, ticket: v.pass.Ticket})
	default:
		v.leaveNote(note{entered: true})
	}
	v.sendBack(query)
}

func (v *visit) sendBack(query string) {
	v.out.Header().Set("Location", ownAddress(v.r, query))
	v.out.WriteHeader(http.StatusSeeOther)
}

// ownAddress is relative, as a proxy or a router may have changed the path, and has
// no fragment, so that the browser keeps its own. A bare "?" always works; the last
// segment is tidier, if the browser shows that it knows the link by it.
func ownAddress(r *http.Request, query string) string {
	if page, err := url.Parse(r.Referer()); query == "" && err == nil {
		if segment := lastSegment(r.URL); segment != "" && segment == lastSegment(page) {
			return "./" + segment
		}
	}
	return "?" + query
}

func lastSegment(u *url.URL) string {
	path := u.EscapedPath()
	return path[strings.LastIndexByte(path, '/')+1:]
}
