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
	// statusID stands where a link's ID would in a cookie's name, and can be none.
	statusID = "~page"
	// blankStatus is set with the page. If it comes back, the browser keeps cookies.
	blankStatus   = "1"
	statusSeconds = 30
)

// formStatus tells the request after a 303 what became of the form. It travels in the
// status cookie, which is unsigned: apart from the ticket, it only chooses a message.
type formStatus struct {
	entered bool
	ticket  protect.Secret // under AskEveryTime
	refusal web.Problem
}

func (v *visit) setStatus(w *guardedWriter, n formStatus) {
	fields := fmt.Sprintf("%d.%s.%d", n.refusal.Status, n.refusal.Code, web.Seconds(n.refusal.RetryAfter))
	if n.entered {
		fields = "in." + string(n.ticket)
	}
	v.setStatusCookie(w, string(appendDigest(nil, &v.status.Link))+"."+fields, statusSeconds)
}

func (v *visit) setStatusCookie(w *guardedWriter, value string, maxAge int) {
	w.cookies = append(w.cookies, v.guard.cookieLine(v.r, v.guard.cookieName(v.r, v.guard.cookies.statusName), value, maxAge))
}

// readStatus returns the zero value unless there is one for this link.
func (j *cookieJar) readStatus(lines []string, link *protect.Link) formStatus {
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, statusID) }) {
		return formStatus{}
	}
	start := j.statusName + "=" + string(appendDigest(nil, link)) + "."
	for pair := range pairs(lines) {
		fields, ok := strings.CutPrefix(strings.TrimPrefix(pair, hostPrefix), start)
		if !ok {
			continue
		}
		if ticket, entered := strings.CutPrefix(fields, "in."); entered {
			return formStatus{entered: true, ticket: protect.Secret(ticket)}
		}
		if parts := strings.Split(fields, "."); len(parts) == 3 {
			status, _ := strconv.Atoi(parts[0])
			seconds, _ := strconv.ParseUint(parts[2], 10, 30)
			if status/100 == 4 && web.IsToken(parts[1]) {
				return formStatus{refusal: web.Problem{
					Status: status, Code: parts[1], RetryAfter: time.Duration(seconds) * time.Second, Message: errLocked.Message,
				}}
			}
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
