package middleware

import (
	"net/http"
	"net/netip"
	"sync"

	"github.com/protect/protect"
)

// The warnings about a client's address. Each is logged once.
const (
	noAddressWarning = "protect: a visitor has no address, and all such visitors share one guess counter; " +
		"have middleware.Config.ClientIP find it"
	copiedAddressWarning = "protect: RemoteAddr seems to be copied from a forwarding header; if visitors can write " +
		"that header, each guess can claim a new address; drop the real-IP middleware for " +
		"middleware.Config.TrustedProxies, or set ClientIP if the address is sound"
	untrustedProxyWarning = "protect: visitors seem to come through a proxy and share one guess counter; " +
		"set middleware.Config.TrustedProxies or ClientIP"
)

// Client returns who made a request, by the guard's proxy settings.
//
// Most hosts do not need it: it is for an unlock route of your own.
func (g *Guard) Client(r *http.Request) protect.Client {
	var ip netip.Addr
	if g.clientIP != nil {
		ip = g.clientIP(r)
	} else {
		ip = g.proxies.Client(r)
	}
	g.warnOfDoubtfulAddress(r, ip)
	return protect.Client{IP: ip, UserAgent: r.UserAgent()}
}

// warnOfDoubtfulAddress looks for a set-up under which the guess limits do not count what they should.
func (g *Guard) warnOfDoubtfulAddress(r *http.Request, ip netip.Addr) {
	warn := func(once *sync.Once, message string) {
		once.Do(func() { g.gate.Logger().WarnContext(r.Context(), message, "peer", r.RemoteAddr) })
	}
	switch {
	case !ip.IsValid():
		warn(g.proxyWarning, noAddressWarning)
	case g.clientIP != nil:
		// The host has found the address itself.
	case g.proxies.CopiedFromHeader(r):
		warn(g.realIPWarning, copiedAddressWarning)
	case g.proxies.Overlooked(r, ip):
		warn(g.proxyWarning, untrustedProxyWarning)
	}
}
