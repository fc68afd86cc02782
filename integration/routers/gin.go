package routers

import (
	"net/http"

	"github.com/gin-gonic/gin"
)

func newGin() *gin.Engine {
	gin.SetMode(gin.TestMode)
	return gin.New()
}

func (h Host) ginRedirect(c *gin.Context) {
	if h.seeRequest(c.Request); c.Param("code") == ContentCode {
		c.Data(http.StatusOK, "text/html", []byte(Content))
		return
	}
	c.Redirect(http.StatusTemporaryRedirect, h.target(c.Request.URL.RawQuery))
}

func ginAllow(h Host) http.Handler {
	engine, guard, find, redirect := newGin(), h.Guard, Find, h.ginRedirect
	engine.Any("/:code", func(c *gin.Context) {
		link := find(c.Param("code"))
		if !guard.Allow(c.Writer, c.Request, link) {
			c.Abort()
			return
		}
		redirect(c)
	})
	return engine
}

func ginServe(h Host) http.Handler {
	engine := newGin()
	engine.Any("/:code", func(c *gin.Context) {
		h.Guard.Serve(c.Writer, c.Request, Find(c.Param("code")), http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			h.ginRedirect(c)
		}))
	})
	return engine
}
