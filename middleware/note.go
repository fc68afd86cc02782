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
	// noteID stands where a link's ID would in a cookie's name, and can be none.
	noteID = "~page"
	// blankNote is set with the page. If it comes back, the browser keeps cookies.
	blankNote   = "1"
	noteSeconds = 30
)

// note is a cookie that tells the request after a 303 what became of the form. It
// is unsigned: the ticket apart, it only chooses a message.
type note struct {
	entered bool
	ticket  protect.Secret // under AskEveryTime
	refusal web.Problem
}

func (v *visit) leaveNote(w *guardedWriter, n note) {
	fields := fmt.Sprintf("%d.%s.%d", n.refusal.Status, n.refusal.Code, web.Seconds(n.refusal.RetryAfter))
	if n.entered {
		fields = "in." + string(n.ticket)
	}
	v.setNote(w, string(appendDigest(nil, &v.status.Link))+"."+fields, noteSeconds)
}

func (v *visit) setNote(w *guardedWriter, value string, maxAge int) {
	w.cookies = append(w.cookies, v.guard.cookieLine(v.r, v.guard.cookieName(v.r, v.guard.cookies.noteName), value, maxAge))
}

// readNote returns the zero note unless there is one for this link.
func (j *cookieJar) readNote(lines []string, link *protect.Link) note {
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, noteID) }) {
		return note{}
	}
	start := j.noteName + "=" + string(appendDigest(nil, link)) + "."
	for pair := range pairs(lines) {
		fields, ok := strings.CutPrefix(strings.TrimPrefix(pair, hostPrefix), start)
		if !ok {
			continue
		}
		if ticket, entered := strings.CutPrefix(fields, "in."); entered {
			return note{entered: true, ticket: protect.Secret(ticket)}
		}
		if parts := strings.Split(fields, "."); len(parts) == 3 {
			status, _ := strconv.Atoi(parts[0])
			seconds, _ := strconv.ParseUint(parts[2], 10, 30)
			if status/100 == 4 && web.IsToken(parts[1]) {
				return note{refusal: web.Problem{
					Status: status, Code: parts[1], RetryAfter: time.Duration(seconds) * time.Second, Message: errLocked.Message,
				}}
			}
		}
	}
	return note{}
}

// areKept reports whether the client has returned any cookie of ours.
func (j *cookieJar) areKept(lines []string) bool {
	for pair := range pairs(lines) {
		if j.owns(pair) {
			return true
		}
	}
	return false
}
