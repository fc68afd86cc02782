package routers

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const destination = "https://destination.example/"

var launch = protect.Link{ID: "1", Code: "launch"}

// host's handlers answer with a cacheable 307, which the guard must overrule.
type host struct {
	guard   *middleware.Guard
	methods chan string
}

func (h host) arrive(header http.Header, r *http.Request) {
	h.methods <- r.Method
	header.Set("Cache-Control", "public, max-age=600")
}

func (h host) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.arrive(w.Header(), r)
	http.Redirect(w, r, destination, http.StatusTemporaryRedirect)
}

func (h host) gin(c *gin.Context) {
	h.arrive(c.Writer.Header(), c.Request)
	c.Redirect(http.StatusTemporaryRedirect, destination)
}

var recipes = map[string]func(host) http.Handler{
	"ServeMux": func(h host) http.Handler {
		mux, guard, redirect := http.NewServeMux(), h.guard, h
		mux.Handle("/{code}", guard.Wrap(redirect))
		return mux
	},
	"chi": func(h host) http.Handler {
		router, guard, redirect := chi.NewRouter(), h.guard, h
		router.With(guard.Wrap).Handle("/{code}", redirect)
		return router
	},
	"echo": func(h host) http.Handler {
		e := echo.New()
		e.Any("/:code", func(c echo.Context) error {
			h.arrive(c.Response().Header(), c.Request())
			return c.Redirect(http.StatusTemporaryRedirect, destination)
		}, echo.WrapMiddleware(h.guard.Wrap))
		return e
	},
	"gin with a net/http handler": func(h host) http.Handler {
		engine := gin.New()
		engine.Any("/:code", func(c *gin.Context) { h.guard.Serve(c.Writer, c.Request, launch, h) })
		return engine
	},
	"gin inside the guard": func(h host) http.Handler {
		links := gin.New()
		links.GET("/:code", h.gin)
		engine := gin.New()
		engine.Any("/:code", gin.WrapH(h.guard.Wrap(links)))
		return engine
	},
}

// start returns a visitor's way to ask for the link; each answer has its body closed.
func start(t *testing.T, recipe func(host) http.Handler) (host, func(method, form, cookie string) (int, http.Header)) {
	gin.SetMode(gin.TestMode)
	gate := protecttest.NewGate(t, protect.Config{})
	require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: "hunter2"}))
	guard, err := middleware.New(gate, middleware.Config{Resolve: func(*http.Request) (protect.Link, error) { return launch, nil }})
	require.NoError(t, err)
	h := host{guard, make(chan string, 16)}
	server := httptest.NewServer(recipe(h))
	t.Cleanup(server.Close)
	return h, func(method, form, cookie string) (int, http.Header) {
		r, err := http.NewRequest(method, server.URL+"/launch", strings.NewReader(form))
		require.NoError(t, err)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("Cookie", cookie)
		response, err := server.Client().Transport.RoundTrip(r)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		return response.StatusCode, response.Header
	}
}

func TestRecipesKeepTheRules(t *testing.T) {
	for name, recipe := range recipes {
		t.Run(name, func(t *testing.T) {
			h, visit := start(t, recipe)
			for _, method := range []string{"GET", "HEAD", "POST", "PUT"} {
				status, _ := visit(method, "", "")
				assert.Equal(t, 401, status, method)
			}
			status, _ := visit("POST", "password=wrong", "")
			assert.Equal(t, 403, status)
			require.Empty(t, h.methods)

			status, header := visit("POST", "password=hunter2", "")
			require.Equal(t, 303, status)
			assert.Equal(t, "GET", <-h.methods)
			assert.Equal(t, destination, header.Get("Location"))
			assert.Equal(t, "no-store", header.Get("Cache-Control"))

			cookie, _, _ := strings.Cut(header.Get("Set-Cookie"), ";")
			status, header = visit("GET", "", cookie)
			assert.Equal(t, 307, status)
			assert.Equal(t, "no-store", header.Get("Cache-Control"))
		})
	}
}

// These are the mistakes that docs/routers.md warns of.
func TestUsualGinAdaptersDefeatTheRules(t *testing.T) {
	h, visit := start(t, func(h host) http.Handler {
		engine := gin.New()
		engine.Any("/:code", gin.WrapH(h.guard.Wrap(http.NotFoundHandler())), h.gin)
		return engine
	})
	visit("GET", "", "")
	assert.Eventually(t, func() bool { return len(h.methods) == 1 }, 10*time.Second, time.Millisecond, "the handler runs while locked")

	_, visit = start(t, func(h host) http.Handler {
		engine := gin.New()
		engine.Any("/:code", func(c *gin.Context) {
			h.guard.Wrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				c.Request = r
				c.Next()
			})).ServeHTTP(c.Writer, c.Request)
			c.Abort()
		}, h.gin)
		return engine
	})
	status, header := visit("POST", "password=hunter2", "")
	assert.Equal(t, 307, status)
	assert.Equal(t, "public, max-age=600", header.Get("Cache-Control"))
}
