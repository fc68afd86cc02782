package routers

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/protecttest"
)

type userKey struct{}

// withUser hands over what the framework knows, as a hook is given only the plain request.
func withUser(r *http.Request, user, code string) *http.Request {
	r = r.WithContext(context.WithValue(r.Context(), userKey{}, user))
	r.SetPathValue("code", code)
	return r
}

func userOf(r *http.Request) string {
	user, _ := r.Context().Value(userKey{}).(string)
	return user
}

func TestPanelsHookIsGivenTheSignedInUser(t *testing.T) {
	guard, err := middleware.New(protecttest.NewGate(t, protect.Config{}), middleware.Config{})
	require.NoError(t, err)
	manage, err := panel.New(guard, panel.Config{Link: func(r *http.Request) (panel.Link, error) {
		if userOf(r) != "owner" {
			return panel.Link{}, nil
		}
		code := r.PathValue("code")
		return panel.Link{Link: Find(code), Address: "https://sho.rt/" + code, May: panel.All}, nil
	}})
	require.NoError(t, err)

	engine := newGin()
	engine.Use(func(c *gin.Context) { c.Set("user", c.GetHeader("User")) })
	engine.Any("/manage/:code", func(c *gin.Context) {
		manage.ServeHTTP(c.Writer, withUser(c.Request, c.GetString("user"), c.Param("code")))
	})

	e := echo.New()
	e.Use(func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			c.Set("user", c.Request().Header.Get("User"))
			return next(c)
		}
	})
	e.Any("/manage/:code", func(c echo.Context) error {
		user, _ := c.Get("user").(string)
		manage.ServeHTTP(c.Response(), withUser(c.Request(), user, c.Param("code")))
		return nil
	})

	for name, router := range map[string]http.Handler{"gin": engine, "echo": e} {
		visit := func(user string) *httptest.ResponseRecorder {
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/manage/launch", nil)
			r.Header.Set("User", user)
			router.ServeHTTP(w, r)
			return w
		}
		assert.Contains(t, visit("owner").Body.String(), "https://sho.rt/launch", name)
		assert.Equal(t, http.StatusForbidden, visit("other").Code, name)
	}
}
