package web

import (
	"io"
	"net/http"
	"strings"
)

// FetchedInPlaceOfNavigation reports whether Turbo or htmx's hx-boost is following a link to a new page.
//
// They fetch the link with a script, and put the response into the page that the visitor is on. Our
// pages' scripts and policies would not apply there, and a redirect to another site would fail.
//
// Turbo marks its other requests too, such as a frame's or a script's. Those are ordinary ones.
func FetchedInPlaceOfNavigation(r *http.Request) bool {
	if r.Method != http.MethodGet {
		return false
	}
	switch {
	case TellsToReload(r):
		return true
	case len(r.Header["Hx-Boosted"]) > 0:
		return wantsPage(r) || r.Header.Get("Accept") == "*/*"
	case len(r.Header["X-Turbo-Request-Id"]) > 0:
		return wantsPage(r) && len(r.Header["Turbo-Frame"]) == 0
	}
	return false
}

// wantsPage allows for the type that Turbo puts first when it follows a form's redirect.
func wantsPage(r *http.Request) bool {
	accept := strings.TrimPrefix(List(r, "Accept"), "text/vnd.turbo-stream.html,")
	return strings.HasPrefix(strings.TrimSpace(accept), "text/html")
}

// reloadHeader marks the second of htmx's two requests.
const reloadHeader = "Protect-Reload"

// TellsToReload reports whether the response of Navigate is that second one.
func TellsToReload(r *http.Request) bool { return len(r.Header[reloadHeader]) > 0 }

// Turbo reads the head of this page, and htmx the body.
const navigatePage = `<!doctype html><head><meta name="turbo-visit-control" content="reload"></head><body>` +
	`<i hx-get="" hx-trigger="load" hx-swap="none" hx-push-url="false" hx-headers='{"` + reloadHeader + `": "1"}'></i>`

// Navigate tells both of them to have the browser open the address itself.
//
// It names no address, because a proxy may have changed the path. That takes htmx two requests. At the
// first response it makes the address that it fetched the page's own, and at the second it reloads.
func Navigate(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	NoStore(h)
	h.Set("Content-Type", "text/html; charset=utf-8")
	if TellsToReload(r) {
		h.Set("HX-Refresh", "true")
		return
	}
	h.Set("HX-Retarget", "body")
	h.Set("HX-Reswap", "beforeend")
	h.Set("HX-Reselect", "i")
	_, _ = io.WriteString(w, navigatePage) // it fails only when the client has gone
}
