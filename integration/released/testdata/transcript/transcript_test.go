// Package transcript sends seeded requests to a site, and writes down what came of each.
// It is copied into the latest release and run there too, so it may use only what that
// release has. It is a test so that it can run on synctest's clock.
package transcript

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/released/internal/exchange"
)

const episodes, requestsPerEpisode = 400, 15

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
	build := pick(random, visit, visit, visit, visit, visit, submission, submission, submission, followUp, followUp, route, route, panelPost)
	request := build(random)
	request.Visitor = pick(random, 0, 0, 0, 1, 2)
	request.Agent = pick(random, "browser", "browser", "browser", "browser", "browser", "script", "script", "JSON", "JSON", "other site", "preview", "Office")
	return request
}

func address(random *rand.Rand) string {
	return pick(random, "/password", "/password", "/password", "/password", "/password", "/pin", "/public", "/missing") + pick(random,
		"", "", "", "", "?x=1", "?protect_back", "?protect_access={access token}", "?x=1&amp;protect_access={access token}).",
		"?protect_access={one-time token}", "?protect_access={one-time token}&x=1", "?protect_access={unlimited token}",
		"?protect_access=invcutshort", "?protect_ticket=forged")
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
		Headers: []string{"Content-Type: application/x-www-form-urlencoded"},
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

// panelPost is a form from a released panel's page, which may be open during an upgrade.
func panelPost(random *rand.Rand) exchange.Request {
	return exchange.Request{
		Method: "POST", Target: "/manage/password", Headers: []string{"Content-Type: application/x-www-form-urlencoded"},
		Body: "once={new once}&epoch=" + pick(random, "{epoch}", "{epoch}", "{epoch}", "stale") + "&do=" + pick(random,
			"secret&protection=pin&secret=0042&ends=9", "secret&protection=password&secret=hunter2", "secret&protection=pin&secret=42&ends=9",
			"secret&protection=password&generate=on&ends=9", "edit&hint=Upstairs&classification=work",
			"edit&hint=&self_managed=off&self_managed=keep", "edit&self_managed=off", "remove&ends=9", "remove", "revoke&ends=9",
			"invite&name=Guest&max_uses=1&expires_in=1h", "invite&name=Guest&newest=other", "invite&name=",
			"withdraw&invite={one-time ID}", "access&ttl=1h", "clear", "unknown"),
	}
}
