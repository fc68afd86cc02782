package routers

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/adaptor"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func allowInFiber2(c *fiber.Ctx, guard *middleware.Guard, link protect.Link) (ok bool, err error) {
	var r *http.Request
	err = adaptor.HTTPHandlerFunc(func(w http.ResponseWriter, converted *http.Request) {
		r = converted.WithContext(c.UserContext())
		ok = guard.Allow(w, r, link)
	})(c)
	if ok { // Fiber's own copy of the request still has the credentials
		c.Request().SetRequestURI(r.RequestURI)
		for _, name := range []string{"Authorization", "Cookie", "Referer"} {
			value := strings.Clone(r.Header.Get(name))
			if c.Request().Header.Del(name); value != "" {
				c.Request().Header.Set(name, value)
			}
		}
		c.Locals("entry", middleware.EntryOf(r))
	}
	return ok, err
}

func (h Host) fiber2Redirect(c *fiber.Ctx) error {
	entry, ok := c.Locals("entry").(middleware.Entry)
	if !ok {
		entry = middleware.EntryOf(new(http.Request).WithContext(c.Context()))
	}
	if h.see(c.Method(), c.OriginalURL()+c.Request().Header.String(), entry); c.Params("code") == ContentCode {
		return c.Type("html").SendString(Content)
	}
	return c.Redirect(h.target(string(c.Request().URI().QueryString())), http.StatusTemporaryRedirect)
}

func fiber2Server(app *fiber.App) fiberServer {
	app.Handler() // builds the routes
	return app.Server()
}

func fiber2Allow(h Host) fiberServer {
	app, guard, find, redirect := fiber.New(), h.Guard, Find, h.fiber2Redirect
	app.All("/:code", func(c *fiber.Ctx) error {
		link := find(c.Params("code"))
		if ok, err := allowInFiber2(c, guard, link); !ok {
			return err
		}
		return redirect(c)
	})
	return fiber2Server(app)
}

func fiber2Wrap(h Host) fiberServer {
	app := fiber.New()
	app.All("/:code", adaptor.HTTPMiddleware(h.Guard.Wrap), h.fiber2Redirect)
	return fiber2Server(app)
}
