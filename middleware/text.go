package middleware

import (
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// Text is the unlock page's wording in one language. In [Config.Languages], an
// empty field keeps the built-in text of that language, or else the English.
type Text struct {
	PasswordTitle    string
	PINTitle         string
	UnavailableTitle string
	PasswordLabel    string
	PINLabel         string
	HintLabel        string
	Submit           string
	Show             string // names the button that shows what was typed
	Keypad           string // names the on-screen keypad
	Erase            string // names its backspace key
	NSFW             string

	WrongPassword string
	WrongPIN      string
	Invalid       string // the entry is empty, too long or not text
	TooLarge      string
	CrossOrigin   string
	DeadAccess    string // the access link has expired or was revoked
	Unavailable   string
	// Limited says that there were too many attempts, and how long to wait.
	Limited func(wait time.Duration) string
}

func (t *Text) explain(problem web.Problem, kind protect.Type, deadAccess bool) string {
	switch problem.Status {
	case http.StatusUnauthorized:
		if deadAccess {
			return t.DeadAccess
		}
		return ""
	case http.StatusForbidden:
		if problem == web.CrossOrigin {
			return t.CrossOrigin
		}
		if kind == protect.TypePIN {
			return t.WrongPIN
		}
		return t.WrongPassword
	case http.StatusTooManyRequests:
		return t.Limited(problem.RetryAfter)
	case http.StatusRequestEntityTooLarge:
		return t.TooLarge
	case http.StatusBadRequest:
		return t.Invalid
	}
	return t.Unavailable
}
