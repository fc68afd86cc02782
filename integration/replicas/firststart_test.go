//go:build unix

package replicas

import (
	"bufio"
	"context"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// keyless is a shortener that generates its own keys, unless env gives them.
func keyless(t *testing.T, flags []string, env ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, binary, append([]string{"-addr", "127.0.0.1:0", "-backend-timeout", "30s"}, flags...)...)
	cmd.Env = append(append(cmd.Environ(), "SHORTENER_API_KEY=", "SHORTENER_SECRET="), env...)
	return cmd
}

// crash ends a first start, and returns what it had printed.
type crash func(t *testing.T, flags []string) string

// atFirstPrint lets SIGPIPE end the process before anybody can see what it prints.
func atFirstPrint(env ...string) crash {
	return func(t *testing.T, flags []string) string {
		reader, writer, err := os.Pipe()
		require.NoError(t, err)
		defer func() { _ = writer.Close() }()
		require.NoError(t, reader.Close())
		cmd := keyless(t, flags, env...)
		cmd.Stdout = writer
		require.ErrorContains(t, cmd.Run(), "broken pipe")
		return ""
	}
}

// killed kills the process some time after it has printed that many lines. Wherever
// that catches it, the next start must do.
func killed(afterLines int, delay time.Duration) crash {
	return func(t *testing.T, flags []string) (printed string) {
		cmd := keyless(t, flags)
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		lines := bufio.NewScanner(stdout)
		for n := 0; n < afterLines && lines.Scan(); n++ {
			printed += lines.Text() + "\n"
		}
		time.Sleep(delay)
		require.NoError(t, cmd.Process.Kill())
		for lines.Scan() {
			printed += lines.Text() + "\n"
		}
		require.ErrorContains(t, cmd.Wait(), "killed")
		return printed
	}
}

// beginKeyless starts a process. Its result waits until that listens.
func beginKeyless(t *testing.T, flags []string) func() (s *shortener, printed string) {
	cmd := keyless(t, flags)
	cmd.Stderr = t.Output()
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	return func() (s *shortener, printed string) {
		for lines := bufio.NewScanner(stdout); lines.Scan(); printed += lines.Text() + "\n" {
			if url, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
				return &shortener{t: t, url: url, client: newClient()}, printed
			}
		}
		require.FailNow(t, "the shortener did not start")
		return nil, ""
	}
}

func requireLastPrintedSecretsWork(t *testing.T, s *shortener, printed string) {
	last := func(before string) string {
		all := regexp.MustCompile(before+` (\S+)`).FindAllStringSubmatch(printed, -1)
		require.NotEmpty(t, all, "%q was never printed:\n%s", before, printed)
		return all[len(all)-1][1]
	}
	key := last("only now.:")
	assert.Equal(t, http.StatusCreated, s.send(http.MethodPost, "/api/links", `{"url":"`+destination+`"}`,
		func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+key) }).Status)
	for slug, secret := range map[string]string{"demo": last("the password"), "demo-pin": last("the PIN")} {
		assert.Equal(t, http.StatusUnauthorized, s.visit(slug).Status, slug)
		assert.Equal(t, http.StatusSeeOther, s.enter(slug, secret, "").Status, slug)
	}
}

func TestFirstStartSurvivesACrash(t *testing.T) {
	for name, crash := range map[string]crash{
		"printing the key":         atFirstPrint(),
		"printing the demo links":  atFirstPrint("SHORTENER_API_KEY=" + apiKey),
		"making the schema":        killed(0, 25*time.Millisecond),
		"saving the key":           killed(1, 0),
		"hashing the demo secrets": killed(1, 80*time.Millisecond),
		"saving the demo links":    killed(2, 0),
	} {
		t.Run(name, func(t *testing.T) {
			eachDatabase(t, func(t *testing.T, flags ...string) {
				before := crash(t, flags)
				s, after := beginKeyless(t, flags)()
				requireLastPrintedSecretsWork(t, s, before+after)
			})
		})
	}
}

func TestReplicasShareOneFirstStart(t *testing.T) {
	eachDatabase(t, func(t *testing.T, flags ...string) {
		waitForA, waitForB := beginKeyless(t, flags), beginKeyless(t, flags)
		a, byA := waitForA()
		b, byB := waitForB()
		for _, once := range []string{"only now", "the password", "the PIN"} {
			assert.Equal(t, 1, strings.Count(byA+byB, once), once)
		}
		requireLastPrintedSecretsWork(t, a, byA+byB)
		requireLastPrintedSecretsWork(t, b, byA+byB)
	})
}
