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
	"time"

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
	for _, outcome := range []string{"wrong", "limited", "unavailable", "unknown", "locked_out", "unprotected"} {
		for _, channel := range []string{"", "form", "basic", "verify", "login", "change_password", "file", "invite_link"} {
			events.WithLabelValues(outcome, channel) // starts the series at zero
		}
	}
	cfg.OnEvent = func(_ context.Context, e protect.Event) {
		events.WithLabelValues(string(e.Outcome), string(e.Channel)).Inc()
	}

	atStart := testutil.CollectAndCount(events)
	guessTwice(t, cfg, launch, protect.Client{})
	assert.Equal(t, atStart+2, testutil.CollectAndCount(events), "only secret_set and correct are new")
	assert.EqualValues(t, 2, testutil.ToFloat64(events.WithLabelValues("wrong", "form")))
}

func TestOpenTelemetryCountsOutcomes(t *testing.T) {
	var cfg protect.Config
	reader := sdk.NewManualReader()
	meter := sdk.NewMeterProvider(sdk.WithReader(reader)).Meter("host")

	events, err := meter.Int64Counter("protect.events")
	cfg.OnEvent = func(ctx context.Context, e protect.Event) {
		outcome, channel := attribute.String("outcome", string(e.Outcome)), attribute.String("channel", string(e.Channel))
		events.Add(ctx, 1, metric.WithAttributes(outcome, channel))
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
	if exec.Command("/usr/bin/python3", "-c", "import fail2ban, systemd.journal").Run() != nil {
		t.Skip("to run this test, install fail2ban and python3-systemd")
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
		sendRightPINDuringALockout(t, logger)
		want = append(want, "198.51.100.1")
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

	banned, err = exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", fromJournal, filter, lines).CombinedOutput()
	require.NoError(t, err, "%s", banned)
	assert.Equal(t, want, strings.Fields(string(banned)), "from journald")
}

// fromJournal gives each line of a file to fail2ban's systemd back end as a journal entry, and prints
// the addresses that the filter finds.
const fromJournal = `
import configparser, datetime, sys
from fail2ban.server.filtersystemd import FilterSystemd

settings = configparser.ConfigParser()
settings.read(sys.argv[1])
journal = FilterSystemd(None)
journal.addFailRegex(settings["Definition"]["failregex"])
for pattern in settings["Definition"]["datepattern"].splitlines():
    journal.setDatePattern(pattern)
for message in open(sys.argv[2], encoding="utf-8", newline="\n"):
    entry = {"_HOSTNAME": "web1", "SYSLOG_IDENTIFIER": "shortener", "_PID": 71, "MESSAGE": message.rstrip("\n"),
             "__REALTIME_TIMESTAMP": datetime.datetime.now()}
    for failure in journal.processLine(*journal.formatJournalEntry(entry)):
        print(failure[1])
`

// sendRightPINDuringALockout has one address lock everybody out, and another then send the right PIN.
func sendRightPINDuringALockout(t *testing.T, logger *slog.Logger) {
	limits := protect.Limits{PINLink: protect.Rule{Failures: 1, Window: time.Hour}}
	gate := protecttest.NewGate(t, protect.Config{Logger: logger, Limits: limits})
	require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
	try := func(pin protect.Secret, ip string) error {
		client := protect.Client{IP: netip.MustParseAddr(ip)}
		_, err := gate.Verify(t.Context(), launch, protect.Attempt{Secret: pin, Channel: protect.ChannelForm, Client: client})
		return err
	}
	require.ErrorIs(t, try("1111", "198.51.100.1"), protect.ErrWrongSecret)
	require.ErrorAs(t, try("0042", "198.51.100.2"), new(*protect.LimitError))
}
