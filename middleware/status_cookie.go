package middleware

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

const (
	// pageID takes the place of a link's ID in the names of two more cookies. Alone, it names the
	// page's cookie. Followed by a link's digest, it names that link's status cookie. No unlock
	// cookie can have such a name, as an ID with "~" is replaced by its digest.
	pageID = "~page"
	// statusSeconds covers one redirect, as a ticket does. Any longer, and an old message could
	// appear on a later visit.
	statusSeconds = 30
)

// formStatus tells the request after a 303 what became of the form. It travels in the
// link's status cookie, which is unsigned: apart from the ticket, it only chooses a message.
type formStatus struct {
	unlocked bool
	ticket   protect.Secret // under AskEveryTime
	refusal  web.Problem
	cookie   string // the name that it was read under
}

// The cookie's value is the link's digest, a dot, and then one of these:
//
//	in.<ticket, if any>
//	<status>.<code>.<seconds to wait>
const unlockedPrefix = "in."

func (s formStatus) encode() string {
	if s.unlocked {
		return unlockedPrefix + string(s.ticket)
	}
	return fmt.Sprintf("%d.%s.%d", s.refusal.Status, s.refusal.Code, web.Seconds(s.refusal.RetryAfter))
}

func decodeStatus(text string) (_ formStatus, ok bool) {
	if ticket, unlocked := strings.CutPrefix(text, unlockedPrefix); unlocked {
		return formStatus{unlocked: true, ticket: protect.Secret(ticket)}, true
	}
	parts := strings.Split(text, ".")
	if len(parts) != 3 {
		return formStatus{}, false
	}
	// The visitor can write this cookie. Whatever it says, the response must stay a refusal.
	status, _ := strconv.Atoi(parts[0])
	if status/100 != 4 || !web.IsToken(parts[1]) {
		return formStatus{}, false
	}
	seconds, _ := strconv.ParseUint(parts[2], 10, 30)
	return formStatus{refusal: web.Problem{
		Status:     status,
		Code:       parts[1],
		RetryAfter: time.Duration(seconds) * time.Second,
		Message:    errLocked.Message,
	}}, true
}

func (v *visit) setStatus(w *guardedWriter, status formStatus) {
	jar := &v.guard.cookies
	digest := string(appendDigest(nil, &v.status.Link))
	name := v.guard.cookieName(v.r, jar.prefix+pageID+digest+jar.suffix)
	w.addCookie(v.guard.cookieLine(v.r, name, digest+"."+status.encode(), statusSeconds))
}

// clearStatus is called once the status has been acted on.
func (v *visit) clearStatus(w *guardedWriter) {
	if v.lastForm.cookie != "" {
		w.addCookie(v.guard.cookieLine(v.r, v.lastForm.cookie, "", -1))
	}
}

// readStatus returns the zero value unless there is a status for this link. It finds the cookie by
// its value and not by its name, as another replica may have put it in the page's cookie.
func (j *cookieJar) readStatus(lines []string, link *protect.Link) formStatus {
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, pageID) }) {
		return formStatus{}
	}
	start := string(append(appendDigest(make([]byte, 0, 16), link), '.'))
	for pair := range pairs(lines) {
		name, value, _ := strings.Cut(pair, "=")
		encoded, forThisLink := strings.CutPrefix(value, start)
		if !forThisLink || !j.owns(pair) {
			continue
		}
		if status, ok := decodeStatus(encoded); ok {
			status.cookie = name
			return status
		}
	}
	return formStatus{}
}

// browserKeeps reports whether the client has returned any cookie of ours.
func (j *cookieJar) browserKeeps(lines []string) bool {
	for pair := range pairs(lines) {
		if j.owns(pair) {
			return true
		}
	}
	return false
}
