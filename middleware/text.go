package middleware

import (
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
	Invalid       string // what was typed is empty, too long or not text
	TooLarge      string
	CrossOrigin   string
	DeadAccess    string // the access link has expired or was revoked
	Unavailable   string
	// Limited says that there were too many attempts, and how long to wait.
	Limited func(wait time.Duration) string

	CutAccess string // part of an access or invite link is missing
	NoCookies string // the secret was right, and the visitor came back without the unlock

	InviteTitle     string
	InviteOpen      string // the button
	InviteUsedUp    string
	InviteExpired   string
	InviteWithdrawn string
	InviteInactive  string // see [Config.Inactive]
	InviteOnce      string // comes before the button that spends an invite's last use

	Sent          string // the page is still there a moment after its form, as when the link is a download
	UnlockedTitle string // after Back, above a button with InviteOpen
	InviteWorks   string // below the form, on a link that has invites
}

func (t *Text) explain(problem web.Problem, kind protect.Type) string {
	switch problem {
	case errLocked, errInviteWaits:
		return ""
	case errDeadToken:
		return t.DeadAccess
	case errTruncatedToken:
		return t.CutAccess
	case errUnlockLost:
		return t.NoCookies
	}
	// By code, which is all that the status cookie keeps.
	switch problem.Code {
	case web.WrongSecret.Code:
		if problem.RetryAfter > 0 {
			return t.Limited(problem.RetryAfter) // that was the last try
		}
		if kind == protect.TypePIN {
			return t.WrongPIN
		}
		return t.WrongPassword
	case web.LimitedCode:
		return t.Limited(problem.RetryAfter)
	case web.InvalidCode:
		return t.Invalid
	case web.TooLarge.Code:
		return t.TooLarge
	case web.CrossOrigin.Code:
		return t.CrossOrigin
	case web.InviteUsedUp.Code:
		return t.InviteUsedUp
	case web.InviteExpired.Code:
		return t.InviteExpired
	case web.InviteWithdrawn.Code:
		return t.InviteWithdrawn
	case web.LinkInactive.Code:
		return t.InviteInactive
	}
	return t.Unavailable
}
