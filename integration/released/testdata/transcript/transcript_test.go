// Package transcript sends seeded requests to a site, and writes down what came of each.
// It is copied into the latest release and run there too, so it may use only what that
// release has. It is a test so that it can run on synctest's clock.
package transcript

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/released/internal/exchange"
)

const episodes, requestsPerEpisode = 500, 15

func TestWriteTranscript(t *testing.T) {
	var all []exchange.Exchange
	for episode := range episodes {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(episode), 1))
			s := newSite(t, random)
			for range requestsPerEpisode {
				time.Sleep(pick(random, 0, 0, 0, 0, 0, 0, time.Second, time.Second, 40*time.Second, 20*time.Minute, 3*time.Hour))
				request := newRequest(random)
				s.breakBackEnds(random.IntN(40))
				all = append(all, exchange.Exchange{Episode: episode, Setup: s.setup, Request: request, Result: s.send(request)})
			}
			s.breakBackEnds(-1)
			time.Sleep(time.Minute) // until the gate has stopped refunding
		})
	}
	data, err := json.Marshal(all)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(os.Getenv(exchange.PathVariable), data, 0o600))
}

func pick[Choice any](random *rand.Rand, choices ...Choice) Choice {
	return choices[random.IntN(len(choices))]
}

// newRequest never looks at a response, so that every version is sent the same requests.
func newRequest(random *rand.Rand) exchange.Request {
	build := pick(random, visit, visit, visit, visit, visit, submission, submission, submission, followUp, followUp, route, route,
		panelPage, scriptsPanelPost, scriptsPanelPost, pagesPanelPost, pagesPanelPost, newLink)
	request := build(random)
	request.Visitor = pick(random, 0, 0, 0, 1, 2)
	request.Agent = pick(random, "browser", "browser", "browser", "browser", "browser", "script", "script", "JSON", "JSON", "other site", "preview", "Office")
	request.Headers = slices.Concat(request.Headers, pick(random, slices.Concat(make([][]string, 30), workarounds)...))
	return request
}

// workarounds are the headers of other people's software that the library looks at. Any request may have them.
var workarounds = [][]string{
	{"X-Turbo-Request-Id: 1", "Accept: text/html, application/xhtml+xml"},
	{"X-Turbo-Request-Id: 1", "Accept: text/html, application/xhtml+xml", "X-Sec-Purpose: prefetch"},
	{"X-Turbo-Request-Id: 1", "Accept: text/html, application/xhtml+xml", "Turbo-Frame: preview"},
	{"X-Turbo-Request-Id: 1", "Accept: text/vnd.turbo-stream.html, text/html, application/xhtml+xml"},
	{"X-Turbo-Request-Id: 1", "Accept: application/json"},
	{"HX-Request: true", "HX-Boosted: true", "Accept: */*"},
	{"HX-Request: true", "HX-Boosted: true", "Accept: application/json"},
	{"HX-Request: true", "Accept: */*"},
	{"HX-Request: true", "Protect-Reload: 1"},
	{"Protect-State: ?"},
	{"Protect-State: ?"},
	{"Sec-Purpose: prefetch"},
	{"Purpose: prefetch"},
	{joinCookies + ": ,"},
	{joinCookies + ": , ", "Cookie: first=1"},
	{"Cookie: x=1,pl_~page=AAAAAAAAAAAAAAAAAAAAAAAAAA,last=2"},
}

// joinCookies is a header that makes the site's proxy put its value between the cookies.
const joinCookies = "Join-Cookies-With"

func address(random *rand.Rand) string {
	return pick(random, "/password", "/password", "/password", "/password", "/password", "/pin", "/public", "/missing") + pick(random,
		"", "", "", "", "?x=1", "?protect_back", "?protect_access={access token}", "?x=1&amp;protect_access={access token}).",
		"?protect_access={one-time token}", "?protect_access={one-time token}&x=1", "?protect_access={unlimited token}",
		"?protect_access=invcutshort", "?protectaccess=1", "?protect_ticket=forged")
}

func secret(random *rand.Rand) string {
	return pick(random, "hunter2", "hunter2", "hunter2", "0042", "wrong", "wrong", "", "{one-time password}", "{unlimited password}")
}

func visit(random *rand.Rand) exchange.Request {
	return exchange.Request{
		Method: pick(random, "GET", "GET", "GET", "GET", "GET", "GET", "GET", "HEAD", "OPTIONS", "PUT", "PROPFIND"),
		Target: address(random),
		Headers: pick(random, nil, nil, nil,
			[]string{"Authorization: Basic " + secret(random)}, []string{"Authorization: Basic " + secret(random)},
			[]string{"Authorization: Bearer {login token}"}, []string{"Authorization: Bearer the host's own"},
			[]string{"Referer: http://sho.rt/password?protect_access={access token}"}, []string{"Accept-Language: de"}),
	}
}

func submission(random *rand.Rand) exchange.Request {
	typed := pick(random, "password=", "password=", "pin=") + secret(random)
	return exchange.Request{
		Method: "POST", Target: address(random),
		Body: pick(random, "protect_unlock=page&"+typed, "protect_unlock=page&"+typed, "protect_unlock=page&"+typed,
			"protect_unlock=page", "protect_unlock=page", "protect_unlock=1", "protect_unlock=1&"+typed, typed,
			"comment=the+hosts+own", "comment=mine&"+typed, "password=%zz", "password=a&pin=b", "password={17 KB}"),
		Headers: asForm,
	}
}

func followUp(*rand.Rand) exchange.Request {
	return exchange.Request{Method: "GET", Target: "{last location}"}
}

func route(random *rand.Rand) exchange.Request {
	typed := secret(random)
	line := strings.NewReplacer("LINK", pick(random, "password", "password", "password", "pin", "public", "missing"), "SECRET", typed).Replace(pick(random,
		`POST /api/links/LINK/verify {"password": "SECRET"}`,
		`POST /api/links/LINK/verify {"pin": 1234, "password": "SECRET"}`,
		`POST /api/user/files/LINK/password {"password": "SECRET"}`,
		`POST /login {"url_code": "LINK", "url_pass": "SECRET"}`,
		`GET /refresh_token`, `GET /validate_token`, `GET /api/links/slug/LINK`,
		`POST /change_password {"url_code": "LINK", "old_url_pass": "SECRET", "new_url_pass": "0042"}`,
		`PUT /api/update-password {"url_id": "LINK", "password": null}`,
		`PUT /api/update-password {"url_id": "LINK", "password": "SECRET"}`,
		`PATCH /api/links/LINK {"protection_hint": "Upstairs", "content_classification": "NSFW"}`,
		`PATCH /api/links/LINK {"pin": "SECRET"}`, `PATCH /api/links/LINK {"pasword": "SECRET"}`, `PATCH /api/links/LINK {}`,
		`POST /api/links/LINK/revoke`, `POST /api/links/LINK/access {"ttl_seconds": 60}`,
		`POST /api/link-invites/LINK {"name": "Guest", "max_uses": 2}`, `POST /api/link-invites/LINK {"name": " "}`,
		`GET /api/link-invites/LINK`, `DELETE /api/link-invites/LINK/{one-time ID}`,
		`GET /api/link-lockouts/LINK`, `DELETE /api/link-lockouts/LINK`))
	method, rest, _ := strings.Cut(line, " ")
	target, body, _ := strings.Cut(rest, " {\"")
	if body != "" {
		body = "{\"" + body
	} else if cut, empty := strings.CutSuffix(target, " {}"); empty {
		target, body = cut, "{}"
	}
	authorization := pick(random, "the API key", "the API key", "the API key", "{login token}", "nobody")
	return exchange.Request{Method: method, Target: target, Body: body, Headers: []string{"Authorization: Bearer " + authorization}}
}

var asForm = []string{"Content-Type: application/x-www-form-urlencoded"}

func panelPage(*rand.Rand) exchange.Request {
	return exchange.Request{Method: "GET", Target: "/manage/password"}
}

// pagesPanelPost is a form of the last page that the panel sent, as a browser fills it in.
func pagesPanelPost(random *rand.Rand) exchange.Request {
	const details = "&classification=general&self_managed=off"
	return exchange.Request{
		Method: "POST", Target: "/manage/password", Headers: asForm,
		Body: "once={page's once}&epoch={page's epoch}&do=" + pick(random,
			"save&protection=password&secret=&hint=Upstairs"+details, "save&protection=password&secret=&hint=The+classic"+details,
			"save&protection=pin&secret=0042&ends=2&hint="+details, "save&protection=pin&secret=0042&hint="+details,
			"save&protection=pin&secret=&protect_generate=on&hint="+details, "remove&ends=2", "revoke&ends=2", "revoke",
			"invite&names=Ann&max_uses=&expires_in=", "invite&names=Ann&max_uses=&expires_in=",
			"invite&names=Bo%0D%0ACy&max_uses=1&expires_in=24h", "invite&names=&max_uses=&expires_in=",
			"invite&names=Name%0D%0ABo%09b@example.com&max_uses=&expires_in=",
			"extend&invite={one-time ID}&max_uses=2", "extend&invite={unlimited ID}&expires_in=168h",
			"withdraw&invite={one-time ID}", "access&ttl=24h", "clear"),
	}
}

// newLink is the host's own form, under FieldsOptional.
func newLink(random *rand.Rand) exchange.Request {
	return exchange.Request{
		Method: "POST", Target: "/new" + pick(random, "", "", "", "?utm=1", "?password=hunter2"), Headers: asForm,
		Body: pick(random, "url=x", "url=x&password=", "url=x&password=hunter2", "pin=0042&hint=Age", "\ufeffpassword=hunter2",
			"password_hash=x", "protection=none", "protection=none&secret=&password=my+account", "protection=pin&secret=0042"),
	}
}

// scriptsPanelPost has a word of its own for once, or has borrowed a page's.
func scriptsPanelPost(random *rand.Rand) exchange.Request {
	once := pick(random, "{new once}", "{page's once}")
	return exchange.Request{
		Method: "POST", Target: "/manage/password", Headers: asForm,
		Body: "once=" + once + "&epoch=" + pick(random, "{epoch}", "{epoch}", "{epoch}", "stale") + "&do=" + pick(random,
			"invite&name=Ticket", "invite&name=Ticket", "invite&name=Ticket", "invite&name=Ticket", "invite&name=Ticket",
			"secret&protection=pin&secret=0042&ends=9", "secret&protection=password&secret=hunter2", "secret&protection=pin&secret=42&ends=9",
			"secret&protection=password&generate=on&ends=9", "edit&hint=Upstairs&classification=work",
			"edit&hint=&self_managed=off&self_managed=keep", "edit&self_managed=off", "remove&ends=9", "remove", "revoke&ends=9",
			"invite&name=Guest&max_uses=1&expires_in=1h", "invite&name=Guest&newest=other", "invite&name=",
			"withdraw&invite={one-time ID}", "access&ttl=1h", "clear", "unknown"),
	}
}
