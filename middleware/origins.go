package middleware

import (
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"

	"github.com/protect/protect/internal/web"
)

var embedOrigin = regexp.MustCompile(`^('self'|https?://(\*\.)?[a-z0-9.-]+(:[0-9]+)?)$`)

// asBrowsersSend spells an origin as the Origin header would.
func asBrowsersSend(origin string) string {
	origin = strings.TrimSuffix(strings.ToLower(strings.TrimSpace(origin)), "/")
	if strings.HasPrefix(origin, "https://") {
		return strings.TrimSuffix(origin, ":443")
	}
	if strings.HasPrefix(origin, "http://") {
		return strings.TrimSuffix(origin, ":80")
	}
	return origin
}

func newOriginCheck(trusted []string, logger *slog.Logger) (*http.CrossOriginProtection, error) {
	check := http.NewCrossOriginProtection()
	for _, origin := range trusted {
		tidy := asBrowsersSend(origin)
		// As written too, for a client that is no browser and sends it so.
		_ = check.AddTrustedOrigin(origin)
		if err := check.AddTrustedOrigin(tidy); err != nil {
			return nil, fmt.Errorf("middleware: Config.TrustedOrigins: %w; write it like https://app.example.com", err)
		}
		if strings.ContainsFunc(tidy, func(r rune) bool { return r == '*' || r > '~' }) {
			logger.Warn("protect: an entry of middleware.Config.TrustedOrigins never matches; "+
				"list each origin without a wildcard, and an international name in its xn-- form", "origin", origin)
		}
	}
	return check, nil
}

// frameAncestors returns the sources for the page's Content-Security-Policy.
func frameAncestors(origins []string) (string, error) {
	tidy := make([]string, len(origins))
	for i, origin := range origins {
		tidy[i] = asBrowsersSend(origin)
		if !embedOrigin.MatchString(tidy[i]) {
			return "", fmt.Errorf("middleware: Config.EmbedOrigins has %q; write it like https://blog.example.com",
				origin)
		}
	}
	return strings.Join(tidy, " "), nil
}

const crossOriginWarning = "protect: refused a post from another site; if Origin is your own, have the proxy " +
	"pass Host on with its port ($http_host in nginx), or list it in middleware.Config.TrustedOrigins"

// CheckOrigin returns an error for a browser's request that comes from another,
// untrusted site, unless its method is GET, HEAD or OPTIONS. It logs what it
// compared, once a minute at most.
//
// Most hosts do not need it: the guard, the panel and the JSON routes check
// their own posts.
func (g *Guard) CheckOrigin(r *http.Request) error {
	if g.origins.Check(r) == nil {
		return nil
	}
	g.originWarning.Do(func() {
		short := func(text string) string { return text[:min(len(text), 256)] }
		g.gate.Logger().WarnContext(r.Context(), crossOriginWarning,
			"origin", short(r.Header.Get("Origin")),
			"host", short(r.Host),
			"sec_fetch_site", short(r.Header.Get("Sec-Fetch-Site")))
	})
	return web.CrossOrigin
}
