package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/protect/protect/internal/web"
)

// allowOrigin lets a trusted origin's scripts read the response, and reports
// whether the request was their preflight, to which it has then responded.
func (a *API) allowOrigin(w http.ResponseWriter, r *http.Request) (wasPreflight bool) {
	if !a.cfg.CORS {
		return false
	}
	h := w.Header()
	origin := r.Header.Get("Origin")
	if !slices.Contains(h["Vary"], "Origin") {
		h.Add("Vary", "Origin")
	}
	trusted := origin != "" && !sameOrigin(r, origin) && a.trusts(r, origin)
	if trusted {
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Allow-Credentials", "true")
		h.Set("Access-Control-Expose-Headers", "Retry-After")
	}
	method := r.Header.Get("Access-Control-Request-Method")
	if r.Method != http.MethodOptions || method == "" {
		return false
	}
	if !trusted {
		a.writeError(w, r, plainErrors, web.CrossOrigin)
		return true
	}
	h.Set("Access-Control-Allow-Methods", method)
	h["Access-Control-Allow-Headers"] = r.Header.Values("Access-Control-Request-Headers")
	h.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return true
}

func sameOrigin(r *http.Request, origin string) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	return strings.HasSuffix(origin, "://"+r.Host)
}

// trusts reports whether origin is one of the guard's TrustedOrigins. The guard does not list them,
// so this checks a made-up cross-site post from that origin, which only a trusted one may send.
func (a *API) trusts(r *http.Request, origin string) bool {
	post := &http.Request{
		Method: http.MethodPost,
		URL:    r.URL,
		Host:   r.Host,
		Header: http.Header{"Origin": {origin}, "Sec-Fetch-Site": {"cross-site"}},
	}
	return a.guard.CheckOrigin(post) == nil
}

// mountPreflight registers OPTIONS only on request, as the host may have patterns of its own for it.
func (a *API) mountPreflight(mux *http.ServeMux, paths ...string) {
	if !a.cfg.CORS {
		return
	}
	for _, path := range paths {
		mux.Handle("OPTIONS "+path, a.Handle(func(w http.ResponseWriter, _ *http.Request) error {
			w.WriteHeader(http.StatusNoContent)
			return nil
		}))
	}
}
