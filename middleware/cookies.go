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
	"github.com/protect/protect/internal/signed"
	"github.com/protect/protect/internal/web"
)

const (
	hostPrefix = "__Host-"
	// maxCookies and maxCookieBytes bound the unlock cookies that one browser keeps. With more, its
	// Cookie header could pass a proxy's limit of 4 or 8 KB, and it would be shut out of the whole
	// site. With fewer, a visitor would sooner be asked again for a link that they had opened.
	maxCookies     = 32
	maxCookieBytes = 3400
	// maxSameName bounds the signatures that are checked for one request. A browser sends a name more
	// than once only if a sibling domain or another path has set it too, so 1 would be too few.
	maxSameName = 8
	// maxIDInName fits a UUID. Longer IDs would leave room for fewer cookies, so they become digests.
	maxIDInName  = 40
	digestLength = 11 // 64 bits in base64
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
	wellFormed := jar.showID && web.IsToken(jar.prefix+jar.suffix) && len(cfg.CookieName) <= 64
	if !wellFormed || strings.HasPrefix(jar.prefix, "__") {
		return jar, errors.New(`middleware: Config.CookieName must be like "unlock_{id}": {id} once, beside up to ` +
			`60 letters, digits, dots, hyphens or underscores, and no leading "__" (__Host- is added over HTTPS)`)
	}
	return jar, nil
}

// appendName adds the name of a link's unlock cookie, without __Host-.
func (j *cookieJar) appendName(name []byte, link *protect.Link) []byte {
	name = append(name, j.prefix...)
	if j.showID && len(link.ID) <= maxIDInName && web.IsToken(link.ID) {
		name = append(name, link.ID...)
	} else {
		name = appendDigest(name, link)
	}
	return append(name, j.suffix...)
}

// appendDigest needs no strong hash: two links with one digest would only overwrite each other's cookie.
func appendDigest(text []byte, link *protect.Link) []byte {
	digest := fnv.New64a()
	for _, part := range [...]string{link.ID, "\x00", link.Domain, "\x00", link.Code} {
		digest.Write([]byte(part))
	}
	var sum [8]byte
	binary.BigEndian.PutUint64(sum[:], digest.Sum64())
	return base64.RawURLEncoding.AppendEncode(text, sum[:])
}

// sentCookies returns a request's Cookie lines as they arrived, before any outer guard took ours out.
func sentCookies(r *http.Request) []string {
	if c, ok := r.Context().Value(strippedKey{}).(*strippedContext); ok {
		return c.cookies
	}
	return r.Header["Cookie"]
}

// unjoin finds our cookies where a proxy has joined Cookie lines with commas, as it would any other
// header's. It gives each a line of its own, and leaves the rest as it would have arrived without them.
//
// A sibling domain can put a comma and anything else into a cookie's value. So what is found here
// is worth only its signature, and no other cookie is ever split off.
func (j *cookieJar) unjoin(lines []string) []string {
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, ",") }) {
		return lines
	}
	var unjoined []string
	for pair := range pairs(lines) {
		var theirs []string
		afterOurs := false
		for part := range strings.SplitSeq(pair, ",") {
			switch cookie := strings.TrimLeft(part, " "); {
			case j.owns(cookie):
				unjoined = append(unjoined, cookie)
				afterOurs = true
			case afterOurs && len(theirs) == 0 && hasTrustedPrefix(cookie):
				// With ours gone from in front of it, it would pass for a cookie that no sibling can set.
			default:
				theirs = append(theirs, part)
			}
		}
		if len(theirs) > 0 {
			unjoined = append(unjoined, strings.Join(theirs, ","))
		}
	}
	return unjoined
}

func hasTrustedPrefix(cookie string) bool {
	cookie = strings.ToLower(strings.TrimSpace(cookie))
	return strings.HasPrefix(cookie, "__host-") || strings.HasPrefix(cookie, "__secure-") || strings.HasPrefix(cookie, "__http-")
}

// pairs yields each "name=value" of a request. Unlike [http.Request.Cookies] it
// allocates nothing and does not mind other programs' malformed cookies.
func pairs(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for line != "" {
				var pair string
				pair, line, _ = strings.Cut(line, ";")
				pair = strings.TrimLeft(pair, " ")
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
	value = strings.Trim(value, `" `)
	if !j.showID {
		return len(middle) == digestLength && signed.LooksSigned(value)
	}
	_, isSigned := signed.IssuedAt(value)
	return isSigned
}

// valuesFor yields a link's unlock cookies. It accepts the name with or without
// __Host-, as the signature is what counts.
func (j *cookieJar) valuesFor(lines []string, link *protect.Link) iter.Seq[protect.Secret] {
	return func(yield func(protect.Secret) bool) {
		want := append(j.appendName(make([]byte, 0, 128), link), '=')
		tried := 0
		for pair := range pairs(lines) {
			pair = strings.TrimPrefix(pair, hostPrefix)
			if len(pair) < len(want) || pair[:len(want)] != string(want) {
				continue
			}
			value := strings.Trim(pair[len(want):], `" `)
			tried++
			if !yield(protect.Secret(value)) || tried == maxSameName {
				return
			}
		}
	}
}

// drop takes our cookies out of a header, other links' included, and reports whether there were any.
func (j *cookieJar) drop(h http.Header) (found bool) {
	theirs := make([]string, 0, 8)
	for pair := range pairs(j.unjoin(h["Cookie"])) {
		if j.owns(pair) {
			found = true
		} else {
			theirs = append(theirs, pair)
		}
	}
	if !found {
		return false
	}
	if len(theirs) == 0 {
		delete(h, "Cookie")
	} else {
		h["Cookie"] = []string{strings.Join(theirs, "; ")}
	}
	return true
}

// SetCookie sends the unlock cookie that [protect.Gate.Verify] returned, and
// expires the visitor's oldest ones beyond 32. It is for a host's own unlock
// route.
//
// Most hosts do not need it: the guard sets its own cookies.
func (g *Guard) SetCookie(w http.ResponseWriter, r *http.Request, link protect.Link, pass protect.Pass) {
	for _, line := range g.setCookieLines(r, link, pass) {
		w.Header().Add("Set-Cookie", line)
	}
}

// ClearCookies locks every link again in the browser that sent r. Call it from
// your sign-out, for a computer that others use too. It expires the unlock
// cookies, and the claim with which a one-time invite would open again.
//
// It reaches only the cookies of r's own host name. A cookie that was copied
// elsewhere lives on, until it expires or the link's unlocks are ended.
func (g *Guard) ClearCookies(w http.ResponseWriter, r *http.Request) {
	names := []string{g.cookieName(r, g.cookies.pageName)}
	for pair := range pairs(g.cookies.unjoin(sentCookies(r))) {
		name, _, _ := strings.Cut(pair, "=")
		if g.cookies.owns(pair) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	web.NoStore(w.Header())
	for _, name := range names {
		// It is empty for a name that no browser would have kept.
		if line := g.cookieLine(r, name, "", -1); line != "" {
			w.Header().Add("Set-Cookie", line)
		}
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
		Name:     name,
		Value:    value,
		Path:     "/",
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
		Secure:   strings.HasPrefix(name, hostPrefix),
	}
	// In another site's frame, browsers keep only a cookie that stays with that site.
	if cookie.Secure && g.page.frameAncestors != "" && r.Header.Get("Sec-Fetch-Dest") == "iframe" {
		cookie.SameSite = http.SameSiteNoneMode
		cookie.Partitioned = true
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
	for pair := range pairs(j.unjoin(sentCookies(r))) {
		name, value, _ := strings.Cut(pair, "=")
		if name == newName || !j.owns(pair) || !web.IsToken(name) {
			continue
		}
		if issued, ok := signed.IssuedAt(value); ok {
			ours = append(ours, held{name: name, bytes: len(pair + "; "), issued: issued})
			bytes += len(pair + "; ")
		}
	}
	// Browsers list older cookies first, which orders those from the same second.
	slices.SortStableFunc(ours, func(a, b held) int { return cmp.Compare(a.issued, b.issued) })
	// Each name becomes a Set-Cookie line. The cap on them keeps the response within a proxy's buffer.
	for len(ours) > 0 && len(names) < maxCookies {
		if len(ours) < maxCookies && bytes <= maxCookieBytes {
			break
		}
		oldest := ours[0]
		ours = ours[1:]
		bytes -= oldest.bytes
		names = append(names, oldest.name)
	}
	return names
}
