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
	// pageID stands where a link's ID would in a cookie's name, and can be none. Alone
	// it names the page's cookie, and before a link's digest that link's status cookie.
	pageID        = "~page"
	statusSeconds = 30
)

// formStatus tells the request after a 303 what became of the form. It travels in the
// link's status cookie, which is unsigned: apart from the ticket, it only chooses a message.
type formStatus struct {
	entered bool
	ticket  protect.Secret // under AskEveryTime
	refusal web.Problem
	cookie  string // the name that it was read under
}

func (v *visit) setStatus(w *guardedWriter, n formStatus) {
	fields := fmt.Sprintf("%d.%s.%d", n.refusal.Status, n.refusal.Code, web.Seconds(n.refusal.RetryAfter))
	if n.entered {
		fields = "in." + string(n.ticket)
	}
	jar, digest := &v.guard.cookies, string(appendDigest(nil, &v.status.Link))
	name := v.guard.cookieName(v.r, jar.prefix+pageID+digest+jar.suffix)
	w.cookies = append(w.cookies, v.guard.cookieLine(v.r, name, digest+"."+fields, statusSeconds))
}

// clearStatus is called once the status has been acted on.
func (v *visit) clearStatus(w *guardedWriter) {
	if v.lastForm.cookie != "" {
		w.cookies = append(w.cookies, v.guard.cookieLine(v.r, v.lastForm.cookie, "", -1))
	}
}

// readStatus returns the zero value unless there is one for this link. It goes by the
// value, as a replica of 7890f4c puts every link's status in the page's cookie.
func (j *cookieJar) readStatus(lines []string, link *protect.Link) formStatus {
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, pageID) }) {
		return formStatus{}
	}
	start := string(append(appendDigest(make([]byte, 0, 16), link), '.'))
	for pair := range pairs(lines) {
		name, value, _ := strings.Cut(pair, "=")
		fields, ok := strings.CutPrefix(value, start)
		if !ok || !j.owns(pair) {
			continue
		}
		if ticket, entered := strings.CutPrefix(fields, "in."); entered {
			return formStatus{entered: true, ticket: protect.Secret(ticket), cookie: name}
		}
		if parts := strings.Split(fields, "."); len(parts) == 3 {
			status, _ := strconv.Atoi(parts[0])
			seconds, _ := strconv.ParseUint(parts[2], 10, 30)
			if status/100 == 4 && web.IsToken(parts[1]) {
				return formStatus{cookie: name, refusal: web.Problem{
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
