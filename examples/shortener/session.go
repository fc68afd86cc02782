package main

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"net/http"
	"strconv"
	"time"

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

// session is what the cookie holds. Earlier releases stored the role alone, so their sessions
// have no ID, and end together.
type session struct {
	Role role
	ID   string
}

func (s session) key() string { return strconv.Itoa(int(s.Role)) + "/" + s.ID }

func (a *app) readSession(r *http.Request) session {
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return session{}
	}
	for _, who := range []role{owner, viewer} {
		var s session
		codec := a.sessionCodec(who)
		signed := codec.Decode(sessionCookie, cookie.Value, &s) == nil || codec.Decode(sessionCookie, cookie.Value, &s.Role) == nil
		if signed && s.Role == who {
			return s
		}
	}
	return session{}
}

// sessionRole fails if it cannot tell whether the session has been signed out of.
func (a *app) sessionRole(r *http.Request) (role, error) {
	s := a.readSession(r)
	if s.Role == stranger {
		return stranger, nil
	}
	markEnded := func(*sql.Rows) error {
		s.Role = stranger
		return nil
	}
	if err := a.database.each(r.Context(), markEnded, "SELECT 1 FROM ended_sessions WHERE id = $1", s.key()); err != nil {
		return stranger, err
	}
	return s.Role, nil
}

func (a *app) startSession(w http.ResponseWriter, r *http.Request, who role) error {
	value, err := a.sessionCodec(who).Encode(sessionCookie, session{Role: who, ID: rand.Text()})
	if err != nil {
		return err
	}
	setSessionCookie(w, r, value, 0)
	return nil
}

// endSession also ends any copy of the cookie. It is remembered for as long as one could last.
func (a *app) endSession(w http.ResponseWriter, r *http.Request) error {
	if s := a.readSession(r); s.Role != stranger {
		now := time.Now().Unix()
		err := a.database.transact(r.Context(), func(ctx context.Context, tx *sql.Tx) error {
			if _, err := tx.ExecContext(ctx, "DELETE FROM ended_sessions WHERE forget_at < $1", now); err != nil {
				return err
			}
			_, err := tx.ExecContext(ctx, "INSERT INTO ended_sessions VALUES ($1, $2) ON CONFLICT DO NOTHING", s.key(), now+sessionSeconds)
			return err
		})
		if err != nil {
			return err
		}
	}
	setSessionCookie(w, r, "", -1)
	return nil
}

func setSessionCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: value, MaxAge: maxAge,
		Path: "/", HttpOnly: true, Secure: isHTTPS(r), SameSite: http.SameSiteLaxMode,
	})
}
