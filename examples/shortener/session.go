package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"net/http"

	"github.com/gorilla/securecookie"
)

const (
	sessionCookie  = "shortener_session"
	sessionSeconds = 12 * 60 * 60
)

// sessionCodec signs with the role's own key mixed in, so that changing the key
// signs its holders out. The cookie holds neither.
func (a *app) sessionCodec(who role) *securecookie.SecureCookie {
	mac := hmac.New(sha256.New, []byte(a.secret))
	mac.Write([]byte("shortener/v1/session/" + map[role]string{owner: a.apiKey, viewer: a.viewerKey}[who]))
	return securecookie.New(mac.Sum(nil), nil).SetSerializer(securecookie.JSONEncoder{}).MaxAge(sessionSeconds)
}

func (a *app) sessionRole(r *http.Request) role {
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		for _, who := range []role{owner, viewer} {
			var signed role
			if a.sessionCodec(who).Decode(sessionCookie, cookie.Value, &signed) == nil && signed == who {
				return who
			}
		}
	}
	return stranger
}

// setSession signs in, or signs out if who is stranger.
func (a *app) setSession(w http.ResponseWriter, r *http.Request, who role) (err error) {
	cookie := &http.Cookie{Name: sessionCookie, Path: "/", HttpOnly: true, Secure: isHTTPS(r), SameSite: http.SameSiteLaxMode}
	if who == stranger {
		cookie.MaxAge = -1
	} else if cookie.Value, err = a.sessionCodec(who).Encode(sessionCookie, who); err != nil {
		return err
	}
	http.SetCookie(w, cookie)
	return nil
}
