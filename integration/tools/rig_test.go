package tools

import (
	"bytes"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

var launch = protect.Link{ID: "42", Code: "launch"}

type logged struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logged) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logged) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *logged) warnings() (lines []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for line := range strings.Lines(l.text.String()) {
		if strings.Contains(line, "level=WARN") {
			lines = append(lines, line)
		}
	}
	return lines
}

// guarded serves launch, behind the password hunter2.
func guarded(t *testing.T, gateConfig protect.Config, cfg middleware.Config) http.Handler {
	gate := protecttest.NewGate(t, gateConfig)
	require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: "hunter2"}))
	cfg.Resolve = func(*http.Request) (protect.Link, error) { return launch, nil }
	guard, err := middleware.New(gate, cfg)
	require.NoError(t, err)
	return guard.Wrap(http.RedirectHandler("https://destination.example/", http.StatusFound))
}
