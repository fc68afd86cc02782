package main

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// integration/replicas kills real processes during their first start.
func TestFailedFirstStartLeavesNoDemoLink(t *testing.T) {
	for _, event := range []string{
		"INSERT ON settings", "INSERT ON links WHEN new.code = 'demo'", "INSERT ON links WHEN new.code = 'demo-pin'",
		"INSERT ON protect_records WHEN (SELECT COUNT(*) FROM links) = 2",
	} {
		s := start(t, options{})
		s.exec("DELETE FROM links; DELETE FROM protect_records; DELETE FROM settings WHERE name = 'demo_links'")
		mend := s.failOn(event)
		require.ErrorContains(t, s.addDemoLinks(t.Context(), io.Discard, s.origin), "disk full")
		assert.Zero(t, s.count("links")+s.count("protect_records"), event)
		mend()

		next := start(t, options{db: s.db})
		next.expect(http.StatusSeeOther, "/demo", "password="+find(t, `password (\S+)`, next.printed))
		next.expect(http.StatusSeeOther, "/demo-pin", "pin="+find(t, `PIN (\d+)`, next.printed))
	}
}

func TestDemoLinkLeavesATakenSlugAlone(t *testing.T) {
	s := start(t, options{})
	s.exec("DELETE FROM links WHERE code = 'demo-pin'; DELETE FROM settings WHERE name = 'demo_links'")
	var printed strings.Builder
	require.NoError(t, s.addDemoLinks(t.Context(), &printed, s.origin))
	assert.NotContains(t, printed.String(), "password")
	s.expect(http.StatusSeeOther, "/demo", "password="+find(t, `password (\S+)`, s.printed))
	s.expect(http.StatusSeeOther, "/demo-pin", "pin="+find(t, `PIN (\d+)`, printed.String()))
}
