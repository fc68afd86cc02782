package routers

import (
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func siteOf(t *testing.T, build func(Host) http.Handler) *site {
	return newSite(t, overHTTP(build), protect.Config{}, middleware.Config{})
}

func TestOwnerGoesPastTheGate(t *testing.T) {
	isOwner := func(r *http.Request, _ protect.Link) bool {
		session, err := r.Cookie("session")
		return err == nil && session.Value == "owner"
	}
	s := siteOf(t, func(h Host) http.Handler {
		guard, redirect := h.Guard, h.redirect
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			link := Find("a")
			if r.Method == http.MethodGet && r.URL.RawQuery == "" && isOwner(r, link) {
				w.Header().Set("Cache-Control", "no-store")
			} else if !guard.Allow(w, r, link) {
				return
			}
			redirect(w, r)
		})
	})
	const owner = "Cookie: session=owner"
	s.want(401, "GET /a", "", "Cookie: session=other")
	got := s.want(307, "GET /a", "", owner)
	assert.Equal(t, "no-store", got.Get("Cache-Control"))
	assert.Empty(t, got.Values("Set-Cookie"), "nothing outlasts the owner's session")
	s.handled()

	s.want(303, "POST /a", "protect_unlock=page&password="+password, asBrowser, owner)
	s.want(401, "GET /a?protect_access=dead", "", owner)
	assert.Empty(t, s.seen, "neither a form nor a token travels on")
}

func TestHandlerAsksHowTheVisitorGotIn(t *testing.T) {
	s := siteOf(t, func(h Host) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			countVisit := func(_ protect.Link, channel protect.Channel, invite string) {
				_, _ = fmt.Fprint(w, channel, " ", invite)
			}
			if link := Find(r.URL.Path[1:]); h.Guard.Allow(w, r, link) {
				entry := middleware.EntryOf(r)
				countVisit(link, entry.Channel, entry.Invite)
			}
		})
	})
	assert.Equal(t, "public ", s.want(200, "GET /public", "").body)
	invite, err := s.gate.CreateInvite(t.Context(), Find("a"), protect.Invite{Name: "Accounts"})
	require.NoError(t, err)
	entered := s.want(303, "POST /a", "password="+string(invite.Password))
	assert.Equal(t, "form "+invite.ID, s.want(200, "GET /a"+entered.Get("Location"), "").body)
	assert.Equal(t, "cookie "+invite.ID, s.want(200, "GET /a", "", entered.cookies()).body)
}

func TestOtherRoutesOfALink(t *testing.T) {
	s := siteOf(t, func(h Host) http.Handler {
		mux := muxAllow(h).(*http.ServeMux)
		mux.HandleFunc("/{code}/preview", func(w http.ResponseWriter, r *http.Request) {
			if h.Guard.Allow(w, r, Find(r.PathValue("code"))) {
				_, _ = io.WriteString(w, destination)
			}
		})
		mux.HandleFunc("GET /{code}/info", func(w http.ResponseWriter, r *http.Request) {
			gate, link, destination := h.Guard.Gate(), Find(r.PathValue("code")), destination
			if status, err := gate.Describe(r.Context(), link); err != nil || status.Protected() {
				destination = ""
			}
			_, _ = io.WriteString(w, destination)
		})
		return mux
	})
	assert.Equal(t, destination, s.want(200, "GET /public/info", "").body)
	assert.Empty(t, s.want(200, "GET /a/info", "").body)
	assert.NotContains(t, s.want(401, "GET /a/preview", "").body, destination)
	assert.Equal(t, destination, s.want(200, "GET /a/preview", "", s.want(307, "GET /a", "", basic).cookies()).body)
}

func TestFrameworksRememberAQueryReadBeforeAllow(t *testing.T) {
	for name, build := range map[string]func(Host) http.Handler{
		"gin": func(h Host) http.Handler {
			engine := newGin()
			engine.GET("/a", func(c *gin.Context) {
				if c.Query("x"); h.Guard.Allow(c.Writer, c.Request, Find("a")) {
					c.String(http.StatusOK, c.Query(protect.AccessParameter))
				}
			})
			return engine
		},
		"echo": func(h Host) http.Handler {
			e := echo.New()
			e.GET("/a", func(c echo.Context) error {
				if c.QueryParam("x"); !h.Guard.Allow(c.Response(), c.Request(), Find("a")) {
					return nil
				}
				return c.String(http.StatusOK, c.QueryParam(protect.AccessParameter))
			})
			return e
		},
	} {
		assert.Equal(t, "token", siteOf(t, build).want(200, "GET /a?protect_access=token", "", basic).body, name)
	}
}

func TestPatternsThatCollide(t *testing.T) {
	guard, err := middleware.New(protecttest.NewGate(t, protect.Config{}), middleware.Config{})
	require.NoError(t, err)
	noLink := func(*http.Request, string) (api.Link, error) { return api.Link{}, protect.ErrNotFound }
	routes, err := api.New(guard, api.Config{LinkByID: noLink, LinkByCode: noLink})
	require.NoError(t, err)
	muxWith := func(patterns ...string) *http.ServeMux {
		mux := http.NewServeMux()
		for _, pattern := range patterns {
			mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })
		}
		return mux
	}
	serve := func(mux *http.ServeMux) *site { return siteOf(t, func(Host) http.Handler { return mux }) }

	assert.Panics(t, func() { muxWith("GET /", "/{code}") })
	assert.NotPanics(t, func() { muxWith("GET /{$}", "/{code}") })
	assert.NotPanics(t, func() { muxWith("GET /", "GET /{code}", "POST /{code}") })

	assert.Panics(t, func() { routes.Mount(muxWith("POST /login")) })
	mux := muxWith("/login")
	routes.Mount(mux)
	serve(mux).want(http.StatusTeapot, "GET /login", "")
	serve(mux).want(http.StatusBadRequest, "POST /login", "user=owner") // no longer the host's

	mux = muxWith("POST /login")
	own := http.NewServeMux()
	routes.Mount(own)
	mux.Handle("/protect/", http.StripPrefix("/protect", own))
	serve(mux).want(http.StatusTeapot, "POST /login", "")
	serve(mux).want(http.StatusUnauthorized, "POST /protect/login", `{"url_code":"a","url_pass":"wrong"}`, "Content-Type: application/json")
}
