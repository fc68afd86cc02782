package routers

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func allow(c fiber.Ctx, guard *middleware.Guard, link protect.Link) (ok bool, err error) {
	var r *http.Request
	err = adaptor.HTTPHandlerFunc(func(w http.ResponseWriter, converted *http.Request) {
		r = converted.WithContext(c.Context())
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

func (h Host) fiber3Redirect(c fiber.Ctx) error {
	entry, ok := c.Locals("entry").(middleware.Entry)
	if !ok {
		entry = middleware.EntryOf(new(http.Request).WithContext(c.RequestCtx()))
	}
	if h.see(c.Method(), c.OriginalURL()+c.Request().Header.String(), entry); c.Params("code") == ContentCode {
		return c.Type("html").SendString(Content)
	}
	return c.Redirect().Status(http.StatusTemporaryRedirect).To(h.target(string(c.Request().URI().QueryString())))
}

func fiber3Server(app *fiber.App) fiberServer {
	app.Handler() // builds the routes
	return app.Server()
}

func fiber3Allow(h Host) fiberServer {
	app, guard, find, redirect := fiber.New(), h.Guard, Find, h.fiber3Redirect
	app.All("/:code", func(c fiber.Ctx) error {
		link := find(c.Params("code"))
		if ok, err := allow(c, guard, link); !ok {
			return err
		}
		return redirect(c)
	})
	return fiber3Server(app)
}

func fiber3Wrap(h Host) fiberServer {
	app := fiber.New()
	app.All("/:code", adaptor.HTTPMiddleware(h.Guard.Wrap), h.fiber3Redirect)
	return fiber3Server(app)
}
