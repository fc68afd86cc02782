package middleware

import (
	"net/http"
	"net/netip"

	"github.com/protect/protect"
)

// Client returns who made a request, by the guard's proxy settings.
func (g *Guard) Client(r *http.Request) protect.Client {
	var ip netip.Addr
	if g.clientIP != nil {
		ip = g.clientIP(r)
	} else {
		ip = g.proxies.Client(r)
	}
	if !ip.IsValid() || g.clientIP == nil && g.proxies.Overlooked(r, ip) {
		g.proxyWarning.Do(func() {
			g.gate.Logger().WarnContext(r.Context(), "protect: visitors seem to come through a proxy and share one guess counter; "+
				"set middleware.Config.TrustedProxies or ClientIP", "peer", r.RemoteAddr)
		})
	}
	return protect.Client{IP: ip, UserAgent: r.UserAgent()}
}
