package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func (s *running) failOn(event string) (mend func()) {
	s.exec("CREATE TRIGGER fault BEFORE " + event + " BEGIN SELECT RAISE(FAIL, 'disk full'); END")
	return func() { s.exec("DROP TRIGGER fault") }
}

func TestLinkAndRecordChangeTogether(t *testing.T) {
	s := start(t, options{})
	demo, err := s.linkByCode(t.Context(), "", "demo")
	require.NoError(t, err)
	s.expect(http.StatusForbidden, "/demo", "password=wrong")
	require.NoError(t, s.activity.flush(t.Context()))
	logged := s.log.String()
	for _, table := range []string{"links", "protect_records"} {
		mend := s.failOn("INSERT ON " + table)
		_, _, err := s.create(t.Context(), draft{code: "new", url: "https://example.com/"}, protect.Change{Password: "hunter2"})
		require.ErrorContains(t, err, "disk full")
		mend()
	}
	for _, table := range []string{"links", "attempts", "protect_records"} {
		mend := s.failOn("DELETE ON " + table)
		require.ErrorContains(t, s.delete(t.Context(), demo.Link.Link), "disk full")
		mend()
	}
	assert.Equal(t, []int{2, 2, 1}, []int{s.count("links"), s.count("protect_records"), s.count("attempts")})
	assert.Equal(t, logged, s.log.String(), "what was rolled back is not audited")
}

func TestRaceForASlugHasOneWinner(t *testing.T) {
	s := start(t, options{})
	var racers sync.WaitGroup
	errs := make([]error, 6)
	for i := range errs {
		racers.Go(func() {
			_, _, errs[i] = s.create(t.Context(), draft{code: "new", url: "https://example.com/"}, protect.Change{Password: protect.Secret(fmt.Sprint("racer", i))})
		})
	}
	racers.Wait()
	for i, err := range errs {
		if err == nil {
			s.expect(http.StatusSeeOther, "/new", fmt.Sprint("password=racer", i))
		} else {
			assert.ErrorIs(t, err, errSlugTaken)
		}
	}
	assert.Equal(t, []int{3, 3}, []int{s.count("links"), s.count("protect_records")})
}

func TestCreatingAndDeletingAreAudited(t *testing.T) {
	s := start(t, options{domains: []string{"sho.rt"}})
	assert.Equal(t, 2, strings.Count(s.log.String(), "outcome=secret_set"), "the demo links")
	for outcome, change := range map[string]protect.Change{"secret_set": {PIN: "1234"}, "unprotected": {Remove: true}} {
		l, _, err := s.create(t.Context(), draft{domain: "sho.rt", code: "new", url: "https://example.com/"}, change)
		require.NoError(t, err)
		require.NoError(t, s.delete(t.Context(), l.Link.Link))
		for _, outcome := range []string{outcome, "deleted"} {
			line := `level=INFO msg="protect: audit" outcome=` + outcome + " link_id=" + l.ID + " domain=sho.rt code=new\n"
			assert.Equal(t, 1, strings.Count(s.log.String(), line), "%s in\n%s", line, s.log)
		}
	}
}

func TestDamagedRecordFailsOnlyItsOwnLink(t *testing.T) {
	for _, damage := range []string{"x'01'", "x''", "x'ff00'", "7"} {
		s := signedIn(t, options{}, "owner")
		s.exec("UPDATE protect_records SET record = " + damage + " WHERE link_id = (SELECT id FROM links WHERE code = 'demo')")
		list := s.expect(http.StatusOK, "/", "").Body
		assert.Equal(t, "Unavailable", find(t, `(?s)/demo</a>.*?"tag">(\w+)`, list), damage)
		assert.Equal(t, "PIN", find(t, `(?s)/demo-pin</a>.*?"tag">(\w+)`, list), damage)
		assert.Contains(t, s.log.String(), "protect: back end failed")
		s.expect(http.StatusServiceUnavailable, s.pageOf("demo"), "")
		s.expect(http.StatusServiceUnavailable, "/demo", "")
		s.expect(http.StatusUnauthorized, "/demo-pin", "")
	}
}
