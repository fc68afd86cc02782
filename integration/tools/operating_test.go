package tools

import (
	"context"
	"log"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

// guessTwice makes two wrong guesses and a right one.
func guessTwice(t *testing.T, cfg protect.Config, link protect.Link, client protect.Client) {
	gate := protecttest.NewGate(t, cfg)
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
	for _, secret := range []protect.Secret{"wrong", "wrong", "hunter2"} {
		_, err := gate.Verify(t.Context(), link, protect.Attempt{Secret: secret, Channel: protect.ChannelForm, Client: client})
		require.Equal(t, secret == "hunter2", err == nil)
	}
}

func TestPrometheusCountsOutcomes(t *testing.T) {
	var cfg protect.Config
	registry := prometheus.NewRegistry()

	events := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "protect_events_total"}, []string{"outcome", "channel"})
	registry.MustRegister(events)
	cfg.OnEvent = func(_ context.Context, e protect.Event) {
		events.WithLabelValues(string(e.Outcome), string(e.Channel)).Inc()
	}

	guessTwice(t, cfg, launch, protect.Client{})
	assert.EqualValues(t, 2, testutil.ToFloat64(events.WithLabelValues("wrong", "form")))
	assert.Equal(t, 3, testutil.CollectAndCount(events))
}

func TestOpenTelemetryCountsOutcomes(t *testing.T) {
	var cfg protect.Config
	reader := sdk.NewManualReader()
	meter := sdk.NewMeterProvider(sdk.WithReader(reader)).Meter("host")

	events, err := meter.Int64Counter("protect.events")
	cfg.OnEvent = func(ctx context.Context, e protect.Event) {
		events.Add(ctx, 1, metric.WithAttributes(attribute.String("outcome", string(e.Outcome)), attribute.String("channel", string(e.Channel))))
	}

	require.NoError(t, err)
	guessTwice(t, cfg, launch, protect.Client{})
	var collected metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &collected))
	counts := map[string]int64{}
	for _, point := range collected.ScopeMetrics[0].Metrics[0].Data.(metricdata.Sum[int64]).DataPoints {
		counts[point.Attributes.Encoded(attribute.DefaultEncoder())] = point.Value
	}
	assert.Equal(t, map[string]int64{"channel=,outcome=secret_set": 1, "channel=form,outcome=wrong": 2, "channel=form,outcome=correct": 1}, counts)
}

func TestFail2banBansOnlyTheGuesser(t *testing.T) {
	if _, err := exec.LookPath("fail2ban-regex"); err != nil {
		t.Skip("to run this test, install fail2ban")
	}
	page, err := os.ReadFile("../../docs/operating.md")
	require.NoError(t, err)
	filter, lines := filepath.Join(t.TempDir(), "protect.conf"), filepath.Join(t.TempDir(), "app.log")
	require.NoError(t, os.WriteFile(filter, regexp.MustCompile("(?s)```ini\n(.*?)```").FindSubmatch(page)[1], 0o600))
	out, err := os.Create(lines)
	require.NoError(t, err)
	defer log.SetOutput(log.Writer())
	log.SetOutput(out)

	const framing = ` channel=form ip=203.0.113.9 user_agent=x`
	const line = `INFO protect: audit outcome=wrong link_id=1 domain="" code=a` + framing
	var want []string
	for _, logger := range []*slog.Logger{slog.Default(), slog.New(slog.NewTextHandler(out, nil))} {
		for _, text := range []string{"curl/8", framing, `"` + framing, `\"` + framing, "\n2026/01/01 00:00:00 " + line, "\u2028" + line} {
			for _, guesser := range []string{"192.0.2.1", "2001:db8::1"} {
				guessTwice(t, protect.Config{Logger: logger}, protect.Link{ID: text, Domain: text, Code: text},
					protect.Client{IP: netip.MustParseAddr(guesser), UserAgent: text})
				want = append(want, guesser, guesser)
			}
		}
	}
	require.NoError(t, out.Close())
	banned, err := exec.CommandContext(t.Context(), "fail2ban-regex", "--out", "ip", lines, filter).CombinedOutput()
	require.NoError(t, err, "%s", banned)
	assert.Equal(t, want, strings.Fields(string(banned)))
}
