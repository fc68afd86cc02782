// Package clientip finds out who sent a request, and whether over HTTPS, from
// the headers of trusted proxies.
package clientip

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/protect/protect/internal/web"
)

// maxHops bounds the work on a header that the client can make as long as it likes. No real chain of
// proxies comes near it; past it, the last address read stands for the client.
const maxHops = 32

// Proxies are the host's own proxies, and the header that they write.
type Proxies struct {
	trusted []netip.Prefix
	header  string
}

// New returns an error that starts with the name of the middleware.Config field at fault.
func New(trusted []string, header string) (*Proxies, error) {
	p := &Proxies{header: http.CanonicalHeaderKey(cmp.Or(header, "X-Forwarded-For"))}
	if !web.IsToken(p.header) {
		return nil, fmt.Errorf("ProxyHeader %q is not a header name; write it like X-Real-IP", header)
	}
	if header != "" && len(trusted) == 0 {
		return nil, errors.New("ProxyHeader is read only from trusted proxies; list them in Config.TrustedProxies")
	}
	for _, text := range trusted {
		text = strings.TrimSpace(text)
		prefix, err := netip.ParsePrefix(text)
		if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("TrustedProxies has %q; write an address, or a range like 10.0.0.0/8", text)
		}
		if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		p.trusted = append(p.trusted, prefix)
	}
	return p, nil
}

// Overlooked reports whether ip seems to be a proxy's, although none is trusted.
func (p *Proxies) Overlooked(r *http.Request, ip netip.Addr) bool {
	if len(p.trusted) > 0 || !ip.IsPrivate() && !ip.IsLoopback() && !ip.IsLinkLocalUnicast() {
		return false
	}
	return len(r.Header["X-Forwarded-For"])+len(r.Header["Forwarded"])+len(r.Header["X-Real-Ip"]) > 0
}

// CopiedFromHeader reports whether the peer's address looks like the work of real-IP
// middleware: a server always gives it a port.
func (p *Proxies) CopiedFromHeader(r *http.Request) bool {
	// An adapter, as on AWS Lambda, gives a whole URL and has no server. It has no port to give either.
	if r.URL != nil && r.URL.IsAbs() && r.Context().Value(http.ServerContextKey) == nil {
		return false
	}
	if _, err := netip.ParseAddr(r.RemoteAddr); err != nil {
		return false
	}
	headers := []string{p.header, "X-Forwarded-For", "X-Real-Ip", "True-Client-Ip", "Cf-Connecting-Ip", "Forwarded"}
	return slices.ContainsFunc(headers, func(name string) bool {
		return strings.Contains(strings.ToLower(strings.Join(r.Header[name], ",")), r.RemoteAddr)
	})
}

func (p *Proxies) trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(ip) })
}

// Client walks from the peer towards the client, for as long as each hop
// was reported by a trusted proxy. What lies further left the client wrote.
func (p *Proxies) Client(r *http.Request) netip.Addr {
	ip := parseAddress(r.RemoteAddr)
	for hop := range fromTheRight(r.Header[p.header]) {
		if !p.trusts(ip) {
			break
		}
		if p.header == "Forwarded" {
			hop = web.Parameter(hop, "for")
		}
		reported := parseAddress(hop)
		if !reported.IsValid() {
			break
		}
		ip = reported
	}
	return ip
}

// SawHTTPS believes any hop: a visitor who lies only loses their own cookie.
func (p *Proxies) SawHTTPS(r *http.Request) bool {
	// An adapter without a connection, as on AWS Lambda, has only the URL to say it in.
	if r.TLS != nil || r.URL != nil && r.URL.Scheme == "https" && r.Header.Get("X-Forwarded-Proto") != "http" {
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
		if strings.EqualFold(web.Parameter(hop, "proto"), "https") {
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
				hops++
				if hops > maxHops || !yield(strings.TrimSpace(line[comma+1:])) {
					return
				}
			}
		}
	}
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
