package middleware

import (
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// takeBasic leaves a browser's credentials alone: they are for a site-wide login.
func (v *visit) takeBasic() protect.Secret {
	if !v.guard.basic || len(v.r.Header["Authorization"]) == 0 {
		return ""
	}
	_, password, ok := v.r.BasicAuth()
	if !ok || isBrowser(v.r) {
		return ""
	}
	v.dropAuthorization()
	if !utf8.ValidString(password) {
		// The scheme's old encoding, which Python's requests still sends.
		password, _ = charmap.ISO8859_1.NewDecoder().String(password)
	}
	return protect.Secret(password)
}

// takeBearer leaves a token that does not open the link: it may be the host's.
func (v *visit) takeBearer() bool {
	token := web.Bearer(v.r)
	if token == "" {
		return false
	}
	state, invite := v.guard.gate.Identify(v.status, protect.Proof{Token: token})
	if state != protect.Unlocked {
		return false
	}
	v.entry = Entry{protect.ChannelToken, invite}
	v.dropAuthorization()
	return true
}

func (v *visit) dropAuthorization() { delete(v.edit().Header, "Authorization") }
