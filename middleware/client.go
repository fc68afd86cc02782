package middleware

import (
	"net/http"
	"net/netip"
	"sync"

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
	warn := func(once *sync.Once, message string) {
		once.Do(func() { g.gate.Logger().WarnContext(r.Context(), message, "peer", r.RemoteAddr) })
	}
	switch {
	case !ip.IsValid():
		warn(g.proxyWarning, "protect: a visitor has no address, and all such visitors share one guess counter; have middleware.Config.ClientIP find it")
	case g.clientIP != nil:
	case g.proxies.CopiedFromHeader(r):
		warn(g.realIPWarning, "protect: RemoteAddr seems to be copied from a forwarding header; if visitors can write that header, "+
			"each guess can claim a new address; drop the real-IP middleware for middleware.Config.TrustedProxies, or set ClientIP if the address is sound")
	case g.proxies.Overlooked(r, ip):
		warn(g.proxyWarning, "protect: visitors seem to come through a proxy and share one guess counter; set middleware.Config.TrustedProxies or ClientIP")
	}
	return protect.Client{IP: ip, UserAgent: r.UserAgent()}
}
