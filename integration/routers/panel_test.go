package routers

import (
	"io"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	fiber2 "github.com/gofiber/fiber/v2"
	adaptor2 "github.com/gofiber/fiber/v2/middleware/adaptor"
	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"
	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/protecttest"
)

func TestPanelMountsAnywhere(t *testing.T) {
	var manage *panel.Panel
	for name, start := range map[string]func(*testing.T, Host) string{
		"ServeMux behind a stripped prefix": overHTTP(func(Host) http.Handler {
			mux := http.NewServeMux()
			mux.Handle("/{code}", manage)
			return http.StripPrefix("/manage", mux)
		}),
		"chi": overHTTP(func(Host) http.Handler {
			router := chi.NewRouter()
			router.Handle("/manage/{code}", manage)
			return router
		}),
		"gin": overHTTP(func(Host) http.Handler {
			engine := newGin()
			engine.Any("/manage/:code", gin.WrapH(manage))
			return engine
		}),
		"echo": overHTTP(func(Host) http.Handler {
			e := echo.New()
			e.Any("/manage/:code", echo.WrapHandler(manage))
			return e
		}),
		"Fiber 2": overFiber(func(Host) fiberServer {
			app := fiber2.New()
			app.All("/manage/:code", adaptor2.HTTPHandler(manage))
			return fiber2Server(app)
		}),
		"Fiber 3": overFiber(func(Host) fiberServer {
			app := fiber.New()
			app.All("/manage/:code", adaptor.HTTPHandler(manage))
			return fiber3Server(app)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			gate := protecttest.NewGate(t, protect.Config{})
			guard, err := middleware.New(gate, middleware.Config{})
			require.NoError(t, err)
			manage, err = panel.New(guard, panel.Config{Link: func(r *http.Request) (panel.Link, error) {
				code := path.Base(r.URL.Path)
				return panel.Link{Link: Find(code), Address: "https://sho.rt/" + code, May: panel.All}, nil
			}})
			require.NoError(t, err)
			address := start(t, Host{}) + "/manage/a"
			read := func(response *http.Response, err error) string {
				require.NoError(t, err)
				defer func() { assert.NoError(t, response.Body.Close()) }()
				page, err := io.ReadAll(response.Body)
				require.NoError(t, err)
				require.Equal(t, http.StatusOK, response.StatusCode)
				return string(page)
			}
			page := read(http.Get(address)) //nolint:bodyclose // read closes it
			for _, form := range []url.Values{{"do": {"secret"}, "protection": {"pin"}, "secret": {"0042"}}, {"do": {"invite"}, "name": {"Auditor"}}} {
				for _, hidden := range regexp.MustCompile(`name="(epoch|once)" value="(\w+)"`).FindAllStringSubmatch(page, -1) {
					form.Set(hidden[1], hidden[2])
				}
				page = read(http.PostForm(address, form)) //nolint:bodyclose // read closes it
			}
			assert.Contains(t, page, "https://sho.rt/a?protect_access=inv")
			assert.NotContains(t, page, " action=")
			assert.Contains(t, read(http.Get(address)), "Auditor") //nolint:bodyclose // read closes it
			_, err = gate.Verify(t.Context(), Find("a"), protect.Attempt{Secret: "0042"})
			assert.NoError(t, err)
		})
	}
}
