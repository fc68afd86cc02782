package tools

import (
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

func throughLoadBalancer(t *testing.T, h http.Handler, secret, client, protocol string) events.ALBTargetGroupResponse {
	response, err := httpadapter.NewALB(h).ProxyWithContext(t.Context(), events.ALBTargetGroupRequest{
		HTTPMethod: http.MethodPost, Path: "/launch", Body: "password=" + secret,
		Headers: map[string]string{
			"host": "sho.rt", "content-type": "application/x-www-form-urlencoded", "x-forwarded-for": client, "x-forwarded-proto": protocol,
		},
	})
	require.NoError(t, err)
	return response
}

func TestLambdasCookiesAreSecureOverHTTPS(t *testing.T) {
	h := guarded(t, protect.Config{}, middleware.Config{})
	for protocol, want := range map[string]string{"https": `^__Host-pl_.*; Secure`, "http": `^pl_`} {
		assert.Regexp(t, want, throughLoadBalancer(t, h, "hunter2", "192.0.2.1", protocol).MultiValueHeaders["Set-Cookie"][0])
	}
	request := events.APIGatewayV2HTTPRequest{RawPath: "/launch", Body: "password=hunter2", Headers: map[string]string{"content-type": "application/x-www-form-urlencoded"}}
	request.RequestContext.DomainName, request.RequestContext.HTTP.Method, request.RequestContext.HTTP.SourceIP = "sho.rt", http.MethodPost, "192.0.2.1"
	response, err := httpadapter.NewV2(h).ProxyWithContext(t.Context(), request)
	require.NoError(t, err)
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
		ip, _ := netip.ParseAddr(strings.TrimSpace(hops[len(hops)-1])) // the last is the load balancer's own entry
		return ip
	}}
	h := guarded(t, protect.Config{}, cfg)
	for _, forged := range []string{"", "10.0.0.1, ", "10.0.0.2, ", "10.0.0.3, ", "10.0.0.4, "} {
		require.Equal(t, 403, throughLoadBalancer(t, h, "wrong", forged+"192.0.2.1", "https").StatusCode)
	}
	assert.Equal(t, 429, throughLoadBalancer(t, h, "hunter2", "10.0.0.5, 192.0.2.1", "https").StatusCode)
	assert.Equal(t, 303, throughLoadBalancer(t, h, "hunter2", "192.0.2.2", "https").StatusCode)
}
