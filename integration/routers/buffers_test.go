package routers

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// Fiber's strings point into buffers that the connection's next request overwrites.

func TestEventsAndLockoutsOutliveTheRequest(t *testing.T) {
	for _, recipe := range Recipes {
		t.Run(recipe.Name, func(t *testing.T) {
			events := make(chan protect.Event, 16)
			s := newSite(t, recipe.Start, protect.Config{OnEvent: func(_ context.Context, e protect.Event) { events <- e }}, middleware.Config{})
			require.NoError(t, s.gate.Protect(t.Context(), Find("b"), protect.Protection{Password: password}))
			for range 5 {
				s.want(403, "POST /a", "password=wrong", "User-Agent: first")
			}
			s.want(307, "GET /b", "", basic, "User-Agent: other")
			for range 2 {
				require.Equal(t, protect.OutcomeSecretSet, (<-events).Outcome)
			}
			for range 5 {
				e := <-events
				assert.Equal(t, Find("a"), e.Link)
				assert.Equal(t, "first", e.Client.UserAgent)
			}
			s.want(429, "GET /a", "", basic)
		})
	}
}

func TestRecordsOutliveTheRequest(t *testing.T) {
	manager := func(h Host) fiberServer {
		app, gate := fiber.New(), h.Guard.Gate()
		app.Post("/:code", func(c fiber.Ctx) error {
			link := Find(c.Params("code"))
			change := protect.Change{PasswordHash: protect.Secret(c.FormValue("hash")), Hint: new(c.FormValue("hint"))}
			if _, err := gate.Create(c.Context(), link, change); err != nil {
				return err
			}
			_, err := gate.CreateInvite(c.Context(), link, protect.Invite{Name: c.FormValue("name")})
			return err
		})
		return fiber3Server(app)
	}
	s, codes := newSite(t, overFiber(manager), protect.Config{}, middleware.Config{}), strings.Fields("b c d e")
	for _, code := range codes {
		hash, err := protect.Bcrypt(4).Hash(protect.Secret("secret-"+code), "")
		require.NoError(t, err)
		s.want(200, "POST /"+code, fmt.Sprintf("hash=%s&hint=hint-%[2]s&name=name-%[2]s", url.QueryEscape(string(hash)), code))
	}
	for _, code := range codes {
		status, err := s.gate.Describe(t.Context(), Find(code))
		require.NoError(t, err)
		assert.Equal(t, "hint-"+code, status.Hint)
		invites, err := s.gate.Invites(t.Context(), Find(code))
		require.NoError(t, err)
		require.Len(t, invites, 1)
		assert.Equal(t, "name-"+code, invites[0].Name)
		_, err = s.gate.Verify(t.Context(), Find(code), protect.Attempt{Secret: protect.Secret("secret-" + code)})
		assert.NoError(t, err, code)
	}
}
