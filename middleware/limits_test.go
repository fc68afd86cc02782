package middleware_test

import (
	"bytes"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func (s *site) submitAtOnce(visitors int, secret string) map[int]int {
	s.client.Jar = nil
	var mu sync.Mutex
	var group sync.WaitGroup
	statuses := map[int]int{}
	for range visitors {
		group.Go(func() {
			status := s.submit("/a", secret).Status
			mu.Lock()
			defer mu.Unlock()
			statuses[status]++
		})
	}
	group.Wait()
	return statuses
}

func TestCrowdGetsInAndParallelGuessesDoNot(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	assert.Equal(t, map[int]int{303: 200}, s.submitAtOnce(200, password))
	assert.Equal(t, map[int]int{403: 5, 429: 45}, s.submitAtOnce(50, "wrong"))
}

func TestRoutesAndForgedAddressesShareOneCounterAndWarnOnce(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, middleware.Config{})
	for i := range 4 {
		assert.Equal(t, 403, s.submit("/a", "wrong", "X-Forwarded-For", "192.0.2."+strconv.Itoa(i)).Status)
	}
	assert.Equal(t, 403, s.get("/a", "Authorization", basic("wrong")).Status)
	got := s.submit("/a", password, "X-Forwarded-For", "192.0.2.9")
	assert.Equal(t, 429, got.Status)
	assert.NotEmpty(t, got.Header.Get("Retry-After"))
	assert.Contains(t, got.Body, "15 minutes")
	s.server.Close()
	assert.Equal(t, 1, strings.Count(log.String(), "level=WARN"))
}

func TestClientsBehindATrustedProxy(t *testing.T) {
	for _, c := range [][4]string{ // header, a client, the same client, another
		{"X-Forwarded-For", "2001:db8::1", "[2001:db8::2]:80", "2001:db8:0:1::1"},
		{"X-Forwarded-For", "192.0.2.1", "198.51.100.1, 192.0.2.1:99, 10.0.0.1", "192.0.2.2"},
		{"Forwarded", "for=192.0.2.1", `for="x, proto=http;For="[::ffff:192.0.2.1]:1"`, "for=192.0.2.2"},
	} {
		s := newSite(t, protect.Config{}, middleware.Config{TrustedProxies: []string{"127.0.0.1", "10.0.0.0/8"}, ProxyHeader: c[0]})
		s.client.Jar = nil
		held := s.submit("/a", password, c[0], c[1]).Cookies[0]
		for range 5 {
			s.submit("/a", "wrong", c[0], c[1])
		}
		assert.Equal(t, 429, s.submit("/a", password, c[0], c[2]).Status, c)
		assert.Equal(t, 303, s.submit("/a", password, c[0], c[3]).Status, c)
		assert.Equal(t, 307, s.get("/a", c[0], c[1], "Cookie", held.Name+"="+held.Value).Status, c)
	}
}

func TestBadInputIsRefusedByName(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for _, c := range []struct {
		body, says string
		status     int
	}{
		{"password=" + strings.Repeat("x", 160<<10), "16 KiB", 413},
		{"password=" + strings.Repeat("x", 10<<10), "1024 bytes", 400},
		{"password=", "empty", 400},
		{"password=%ff", "UTF-8", 400},
		{"password=%zz", "percent-encode", 400},
		{"password=a&pin=b", "not both", 400},
	} {
		got := s.do("POST", "/a", c.body, "Accept", "application/json")
		assert.Equal(t, c.status, got.Status, c.says)
		assert.Contains(t, got.Body, c.says)
	}
	assert.Equal(t, 303, s.submit("/a", password).Status, "bad input is not a guess")
}

func TestLastWrongGuessShowsTheWait(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for range 4 {
		assert.Contains(t, s.submit("/a", "nope").Body, "isn’t right")
	}
	last := s.submit("/a", "nope")
	assert.Equal(t, 403, last.Status)
	assert.Contains(t, last.Body, "Try again in 15 minutes")
}

func TestPagesQuestionOpensNothing(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	ask := func(headers ...string) string {
		got := s.do("HEAD", "/a", "", append(headers, "Protect-State", "?")...)
		assert.Equal(t, 204, got.Status)
		assert.Contains(t, got.Header.Get("Cache-Control"), "no-store")
		assert.Empty(t, got.Header["Set-Cookie"])
		return got.Header.Get("Protect-State")
	}
	assert.Equal(t, "locked", ask("Authorization", basic(password)), "it is no way to guess")
	s.submit("/a", password)
	assert.Equal(t, "unlocked", ask())
	assert.Len(t, s.seen(), 1)
	assert.Equal(t, 307, s.do("HEAD", "/public", "", "Protect-State", "?").Status)
}
