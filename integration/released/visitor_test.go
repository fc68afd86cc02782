package released

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
)

const (
	domain   = "sho.rt"
	password = "hunter2"
)

func linkNamed(name string) protect.Link {
	return protect.Link{ID: "id of " + name, Domain: domain, Code: name}
}

func guess(secret protect.Secret) protect.Attempt { return guessFrom("192.0.2.1", secret) }

func guessFrom(address string, secret protect.Secret) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: protect.Client{IP: netip.MustParseAddr(address)}}
}

func newGate(t *testing.T, cfg protect.Config) *protect.Gate {
	t.Helper()
	gate, err := protect.New(cfg)
	require.NoError(t, err)
	return gate
}

func verify(t *testing.T, gate *protect.Gate, link protect.Link, attempt protect.Attempt) error {
	_, err := gate.Verify(t.Context(), link, attempt)
	return err
}

func describe(t *testing.T, gate *protect.Gate, link protect.Link) protect.Status {
	t.Helper()
	status, err := gate.Describe(t.Context(), link)
	require.NoError(t, err)
	return status
}

func send(t *testing.T, method, address, body string, header http.Header) webtest.Reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	require.NoError(t, err)
	request.Host, request.Header, request.Close = domain, header, true
	got, err := webtest.Send(&http.Client{Timeout: 2 * time.Minute, CheckRedirect: webtest.NoRedirects}, request)
	require.NoError(t, err)
	return got
}

func visit(t *testing.T, address string, cookies ...*http.Cookie) webtest.Reply {
	t.Helper()
	header := http.Header{}
	for _, cookie := range cookies {
		header.Add("Cookie", cookie.Name+"="+cookie.Value)
	}
	return send(t, http.MethodGet, address, "", header)
}

func enter(t *testing.T, address, secret string) webtest.Reply {
	t.Helper()
	form := url.Values{"protect_unlock": {"1"}, "password": {secret}}
	return send(t, http.MethodPost, address, form.Encode(), http.Header{"Content-Type": {"application/x-www-form-urlencoded"}})
}

func bearer(token string) http.Header { return http.Header{"Authorization": {"Bearer " + token}} }
