package tools

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/aws/aws-lambda-go/events"
	"github.com/awslabs/aws-lambda-go-api-proxy/httpadapter"
	chi "github.com/go-chi/chi/v5/middleware"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/middleware"
)

func TestManualsRecipesAreThoseTested(t *testing.T) {
	manual.AssertQuoted(t, "../../docs/operating.md", ".")
	manual.AssertQuoted(t, "../../docs/storage.md", ".", "Native pgx")
}

func TestRealIPMiddlewareIsWarnedOfOnce(t *testing.T) {
	for _, header := range []string{"X-Forwarded-For", "X-Real-IP", "True-Client-IP"} {
		var log logged
		plain := guarded(t, protect.Config{Logger: log.logger()}, middleware.Config{})
		guess := func(h http.Handler, claimed string) {
			r := httptest.NewRequest(http.MethodGet, "/launch", nil)
			r.SetBasicAuth("", "wrong")
			r.Header.Set(header, claimed)
			h.ServeHTTP(httptest.NewRecorder(), r)
		}
		guess(plain, "192.0.2.1")
		require.Empty(t, log.warnings(), header)
		for _, claimed := range []string{"198.51.100.1", "2001:db8::1"} {
			guess(chi.RealIP(plain), claimed) //nolint:staticcheck // it is deprecated for this very fault, and still widely used
		}
		require.Len(t, log.warnings(), 1, header)
		assert.Contains(t, log.warnings()[0], "RemoteAddr")
	}
}

// throughLoadBalancer has multi-value headers on. Without them, the load balancer would ignore all of
// the response's headers, as the adapter gives them only in that form.
func throughLoadBalancer(t *testing.T, h http.Handler, secret, client, protocol string) events.ALBTargetGroupResponse {
	response, err := httpadapter.NewALB(h).ProxyWithContext(t.Context(), events.ALBTargetGroupRequest{
		HTTPMethod: http.MethodPost, Path: "/launch", Body: "password=" + secret,
		MultiValueHeaders: map[string][]string{
			"host":              {"sho.rt"},
			"content-type":      {"application/x-www-form-urlencoded"},
			"x-forwarded-for":   {client},
			"x-forwarded-proto": {protocol},
		},
	})
	require.NoError(t, err)
	require.Empty(t, response.Headers)
	require.NotEmpty(t, response.MultiValueHeaders)
	return response
}

func throughAPIGateway(t *testing.T, h http.Handler, body string, headers map[string]string) events.APIGatewayV2HTTPResponse {
	request := events.APIGatewayV2HTTPRequest{RawPath: "/launch", Body: body, Headers: headers}
	request.Headers["content-type"] = "application/x-www-form-urlencoded"
	request.Headers["x-forwarded-for"] = "192.0.2.1"
	request.RequestContext.DomainName = "sho.rt"
	request.RequestContext.HTTP.Method = http.MethodPost
	request.RequestContext.HTTP.SourceIP = "192.0.2.1"
	response, err := httpadapter.NewV2(h).ProxyWithContext(t.Context(), request)
	require.NoError(t, err)
	return response
}

func TestAPIGatewayRaisesNoAlarmAndItsSplitHeadersAreRead(t *testing.T) {
	var log logged
	h := guarded(t, protect.Config{Logger: log.logger()}, middleware.Config{})
	response := throughAPIGateway(t, h, "password=wrong", map[string]string{
		"accept":          "application/xhtml+xml,text/html,*/*;q=0.8",
		"accept-language": "sv,de;q=0.8",
	})
	assert.Contains(t, response.Body, `lang="de"`)
	assert.Empty(t, log.warnings())
}

func TestLambdasCookiesAreSecureOverHTTPS(t *testing.T) {
	h := guarded(t, protect.Config{}, middleware.Config{})
	for protocol, want := range map[string]string{"https": `^__Host-pl_.*; Secure`, "http": `^pl_`} {
		assert.Regexp(t, want, throughLoadBalancer(t, h, "hunter2", "192.0.2.1", protocol).MultiValueHeaders["Set-Cookie"][0])
	}
	response := throughAPIGateway(t, h, "password=hunter2", map[string]string{})
	assert.Regexp(t, `^__Host-pl_.*; Secure`, response.Cookies[0])
}

func TestLambdaBehindALoadBalancerNeedsClientIP(t *testing.T) {
	var log logged
	throughLoadBalancer(t, guarded(t, protect.Config{Logger: log.logger()}, middleware.Config{}), "wrong", "192.0.2.1", "https")
	require.Len(t, log.warnings(), 1)
	assert.Contains(t, log.warnings()[0], "ClientIP")
	assert.NotContains(t, log.warnings()[0], "TrustedProxies")

	cfg := middleware.Config{ClientIP: func(r *http.Request) netip.Addr {
		hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
		last := strings.TrimSpace(hops[len(hops)-1]) // the entry that the load balancer wrote
		if withPort, err := netip.ParseAddrPort(last); err == nil {
			return withPort.Addr()
		}
		ip, _ := netip.ParseAddr(last)
		return ip
	}}
	h := guarded(t, protect.Config{}, cfg)
	for _, forged := range []string{"", "10.0.0.1, ", "10.0.0.2, ", "10.0.0.3, ", "10.0.0.4, "} {
		require.Equal(t, 403, throughLoadBalancer(t, h, "wrong", forged+"192.0.2.1", "https").StatusCode)
	}
	assert.Equal(t, 429, throughLoadBalancer(t, h, "hunter2", "10.0.0.5, 192.0.2.1", "https").StatusCode)
	assert.Equal(t, 303, throughLoadBalancer(t, h, "hunter2", "192.0.2.2", "https").StatusCode)

	// With client ports on, each connection has another port.
	for _, client := range []string{"192.0.2.3", "[2001:db8::1]"} {
		for port := range 5 {
			require.Equal(t, 403, throughLoadBalancer(t, h, "wrong", fmt.Sprint(client, ":", 5000+port), "https").StatusCode, client)
		}
		assert.Equal(t, 429, throughLoadBalancer(t, h, "hunter2", client+":6000", "https").StatusCode, client)
	}
}
