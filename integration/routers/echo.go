package routers

import (
	"net/http"

	"github.com/labstack/echo/v4"
)

func (h Host) echoRedirect(c echo.Context) error {
	if h.seeRequest(c.Request()); c.Param("code") == ContentCode {
		return c.HTML(http.StatusOK, Content)
	}
	return c.Redirect(http.StatusTemporaryRedirect, h.target(c.QueryString()))
}

func echoAllow(h Host) http.Handler {
	e, guard, find, redirect := echo.New(), h.Guard, Find, h.echoRedirect
	e.Any("/:code", func(c echo.Context) error {
		link := find(c.Param("code"))
		if !guard.Allow(c.Response(), c.Request(), link) {
			return nil
		}
		return redirect(c)
	})
	return e
}

func echoWrap(h Host) http.Handler {
	e, guard, redirect := echo.New(), h.Guard, h.echoRedirect
	e.Any("/:code", redirect, echo.WrapMiddleware(guard.Wrap))
	return e
}
