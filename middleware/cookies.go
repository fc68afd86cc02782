package middleware

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"iter"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/seal"
	"github.com/protect/protect/internal/web"
)

const (
	hostPrefix = "__Host-"
	// Together these keep our part of a Cookie header well under 4 KB.
	maxCookies     = 32
	maxCookieBytes = 3400
	// maxSameName bounds the signatures checked for one request.
	maxSameName  = 8
	maxIDInName  = 40
	digestLength = 11
)

// cookieJar names, finds and prunes unlock cookies.
type cookieJar struct {
	prefix, suffix string
	pageName       string
	showID         bool
	secure         bool
}

func newCookieJar(cfg *Config) (cookieJar, error) {
	jar := cookieJar{prefix: "pl_", pageName: "pl_" + pageID, secure: cfg.SecureCookies}
	if cfg.CookieName == "" {
		return jar, nil
	}
	jar.prefix, jar.suffix, jar.showID = strings.Cut(cfg.CookieName, "{id}")
	jar.pageName = jar.prefix + pageID + jar.suffix
	if !jar.showID || !web.IsToken(jar.prefix+jar.suffix) || strings.HasPrefix(jar.prefix, "__") || len(cfg.CookieName) > 64 {
		return jar, errors.New(`middleware: Config.CookieName must be like "unlock_{id}": {id} once, beside up to 60 letters, ` +
			`digits, dots, hyphens or underscores, and no leading "__" (__Host- is added over HTTPS)`)
	}
	return jar, nil
}

// appendName needs no strong hash: two links with one name would only overwrite
// each other's cookie.
func (j *cookieJar) appendName(name []byte, link *protect.Link) []byte {
	name = append(name, j.prefix...)
	if j.showID && len(link.ID) <= maxIDInName && web.IsToken(link.ID) {
		name = append(name, link.ID...)
	} else {
		name = appendDigest(name, link)
	}
	return append(name, j.suffix...)
}

func appendDigest(text []byte, link *protect.Link) []byte {
	digest := fnv.New64a()
	for _, part := range [...]string{link.ID, "\x00", link.Domain, "\x00", link.Code} {
		digest.Write([]byte(part))
	}
	var sum [8]byte
	binary.BigEndian.PutUint64(sum[:], digest.Sum64())
	return base64.RawURLEncoding.AppendEncode(text, sum[:])
}

// pairs yields each "name=value" of a request. Unlike [http.Request.Cookies] it
// allocates nothing and does not mind other programs' malformed cookies.
func pairs(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for line != "" {
				pair := line
				if end := strings.IndexByte(line, ';'); end >= 0 {
					pair, line = line[:end], line[end+1:]
				} else {
					line = ""
				}
				for pair != "" && pair[0] == ' ' {
					pair = pair[1:]
				}
				if !yield(pair) {
					return
				}
			}
		}
	}
}

// owns reports whether a "name=value" is an unlock cookie, a status cookie or the page's. The
// host's own cookies may have a name that fits, so the value must too.
func (j *cookieJar) owns(pair string) bool {
	name, value, _ := strings.Cut(pair, "=")
	middle, starts := strings.CutPrefix(strings.TrimPrefix(name, hostPrefix), j.prefix)
	if !starts || !strings.HasSuffix(middle, j.suffix) {
		return false
	}
	if strings.HasPrefix(middle, pageID) {
		return true
	}
	if value = strings.Trim(value, `" `); !j.showID {
		return len(middle) == digestLength && seal.LooksSealed(value)
	}
	_, sealed := seal.IssuedAt(value)
	return sealed
}

// valuesFor yields a link's unlock cookies. It accepts the name with or without
// __Host-, as the signature is what counts.
func (j *cookieJar) valuesFor(lines []string, link *protect.Link) iter.Seq[protect.Secret] {
	return func(yield func(protect.Secret) bool) {
		want, tried := append(j.appendName(make([]byte, 0, 128), link), '='), 0
		for pair := range pairs(lines) {
			pair = strings.TrimPrefix(pair, hostPrefix)
			if len(pair) < len(want) || pair[:len(want)] != string(want) {
				continue
			}
			if tried++; !yield(protect.Secret(strings.Trim(pair[len(want):], `" `))) || tried == maxSameName {
				return
			}
		}
	}
}

// drop takes our cookies out of a header, other links' included, and reports whether there were any.
func (j *cookieJar) drop(h http.Header) (found bool) {
	theirs := make([]string, 0, 8)
	for pair := range pairs(h["Cookie"]) {
		if j.owns(pair) {
			found = true
		} else {
			theirs = append(theirs, pair)
		}
	}
	if found && len(theirs) == 0 {
		delete(h, "Cookie")
	} else if found {
		h["Cookie"] = []string{strings.Join(theirs, "; ")}
	}
	return found
}

// SetCookie sends the unlock cookie that [protect.Gate.Verify] returned, and
// expires the visitor's oldest ones beyond 32. It is for a host's own unlock route.
func (g *Guard) SetCookie(w http.ResponseWriter, r *http.Request, link protect.Link, pass protect.Pass) {
	for _, line := range g.setCookieLines(r, link, pass) {
		w.Header().Add("Set-Cookie", line)
	}
}

func (g *Guard) setCookieLines(r *http.Request, link protect.Link, pass protect.Pass) []string {
	if pass.Value == "" {
		return nil
	}
	name := g.cookieName(r, string(g.cookies.appendName(nil, &link)))
	maxAge := 0
	if !pass.Session {
		maxAge = max(1, web.Seconds(time.Until(pass.Expires)))
	}
	lines := []string{g.cookieLine(r, name, string(pass.Value), maxAge)}
	for _, old := range g.cookies.surplus(r, name, len(pass.Value)) {
		lines = append(lines, g.cookieLine(r, old, "", -1))
	}
	return lines
}

func (g *Guard) cookieName(r *http.Request, bare string) string {
	if g.cookies.secure || g.proxies.SawHTTPS(r) {
		return hostPrefix + bare
	}
	return bare
}

func (g *Guard) cookieLine(r *http.Request, name, value string, maxAge int) string {
	cookie := http.Cookie{
		Name: name, Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(name, hostPrefix),
	}
	// In another site's frame, browsers keep only a cookie that stays with that site.
	if cookie.Secure && g.page.frameAncestors != "" && r.Header.Get("Sec-Fetch-Dest") == "iframe" {
		cookie.SameSite, cookie.Partitioned = http.SameSiteNoneMode, true
	}
	return cookie.String()
}

// surplus names the oldest unlock cookies that must go to make room for a new one.
func (j *cookieJar) surplus(r *http.Request, newName string, newValueBytes int) (names []string) {
	type held struct {
		name   string
		bytes  int
		issued int64
	}
	var ours []held
	bytes := len(newName+"=") + newValueBytes
	for pair := range pairs(cookieLines(r)) {
		name, value, _ := strings.Cut(pair, "=")
		if name == newName || !j.owns(pair) || !web.IsToken(name) {
			continue
		}
		if issued, ok := seal.IssuedAt(value); ok {
			ours = append(ours, held{name, len(pair + "; "), issued})
			bytes += len(pair + "; ")
		}
	}
	// Browsers list older cookies first, which orders those from the same second.
	slices.SortStableFunc(ours, func(a, b held) int { return cmp.Compare(a.issued, b.issued) })
	// The cap on names keeps the response within a proxy's header buffer.
	for len(ours) > 0 && (len(ours) >= maxCookies || bytes > maxCookieBytes) && len(names) < maxCookies {
		names, bytes, ours = append(names, ours[0].name), bytes-ours[0].bytes, ours[1:]
	}
	return names
}
