package middleware

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/protect/protect"
)

const maxHops = 32

type proxies struct {
	trusted  []netip.Prefix
	header   string
	clientIP func(*http.Request) netip.Addr
	warning  sync.Once
}

func newProxies(cfg *Config) (*proxies, error) {
	p := &proxies{header: http.CanonicalHeaderKey(cmp.Or(cfg.ProxyHeader, "X-Forwarded-For")), clientIP: cfg.ClientIP}
	if !isToken(p.header) {
		return nil, fmt.Errorf("middleware: Config.ProxyHeader %q is not a header name; write it like X-Real-IP", cfg.ProxyHeader)
	}
	if cfg.ProxyHeader != "" && len(cfg.TrustedProxies) == 0 {
		return nil, errors.New("middleware: Config.ProxyHeader is read only from trusted proxies; list them in Config.TrustedProxies")
	}
	for _, text := range cfg.TrustedProxies {
		text = strings.TrimSpace(text)
		prefix, err := netip.ParsePrefix(text)
		if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("middleware: Config.TrustedProxies has %q; write an address, or a range like 10.0.0.0/8", text)
		}
		if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		p.trusted = append(p.trusted, prefix)
	}
	return p, nil
}

// Client returns who made a request, by the guard's proxy settings.
func (g *Guard) Client(r *http.Request) protect.Client {
	var ip netip.Addr
	if g.proxies.clientIP != nil {
		ip = g.proxies.clientIP(r)
	} else {
		ip = g.proxies.forwardedFor(r)
	}
	if g.proxies.hidesVisitors(r, ip) {
		g.proxies.warning.Do(func() {
			g.gate.Logger().WarnContext(r.Context(), "protect: visitors seem to come through a proxy and share one guess counter; "+
				"set middleware.Config.TrustedProxies or ClientIP", "peer", r.RemoteAddr)
		})
	}
	return protect.Client{IP: ip, UserAgent: r.UserAgent()}
}

func (p *proxies) hidesVisitors(r *http.Request, ip netip.Addr) bool {
	if !ip.IsValid() {
		return true
	}
	if len(p.trusted) > 0 || p.clientIP != nil || !ip.IsPrivate() && !ip.IsLoopback() && !ip.IsLinkLocalUnicast() {
		return false
	}
	return len(r.Header["X-Forwarded-For"])+len(r.Header["Forwarded"])+len(r.Header["X-Real-Ip"]) > 0
}

func (p *proxies) trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(ip) })
}

// forwardedFor walks from the peer towards the client, for as long as each hop
// was reported by a trusted proxy. What lies further left the client wrote.
func (p *proxies) forwardedFor(r *http.Request) netip.Addr {
	ip := parseAddress(r.RemoteAddr)
	for hop := range fromTheRight(r.Header[p.header]) {
		if !p.trusts(ip) {
			break
		}
		if p.header == "Forwarded" {
			hop = parameter(hop, "for")
		}
		reported := parseAddress(hop)
		if !reported.IsValid() {
			break
		}
		ip = reported
	}
	return ip
}

// sawHTTPS believes any hop: a visitor who lies only loses their own cookie.
func (p *proxies) sawHTTPS(r *http.Request) bool {
	if r.TLS != nil {
		return true
	}
	if !p.trusts(parseAddress(r.RemoteAddr)) {
		return false
	}
	for hop := range fromTheRight(r.Header["X-Forwarded-Proto"]) {
		if strings.EqualFold(hop, "https") {
			return true
		}
	}
	for hop := range fromTheRight(r.Header["Forwarded"]) {
		if strings.EqualFold(parameter(hop, "proto"), "https") {
			return true
		}
	}
	return false
}

// fromTheRight yields the last elements of a comma-separated header. It ignores
// quoting, so that a client's stray quote cannot swallow what a proxy appended.
func fromTheRight(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		hops := 0
		for _, line := range slices.Backward(lines) {
			for comma := len(line); comma >= 0; {
				line = line[:comma]
				comma = strings.LastIndexByte(line, ',')
				if hops++; hops > maxHops || !yield(strings.TrimSpace(line[comma+1:])) {
					return
				}
			}
		}
	}
}

// parameter returns the value of name in an element such as `for=a;proto=b`.
func parameter(element, name string) string {
	for pair := range strings.SplitSeq(element, ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(key, name) {
			return strings.Trim(value, `"`)
		}
	}
	return ""
}

// parseAddress reads an address with or without brackets and a port.
func parseAddress(text string) netip.Addr {
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone("")
}
