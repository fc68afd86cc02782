package protect_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestEveryAttemptAndChangeIsAudited(t *testing.T) {
	var log bytes.Buffer
	cfg := protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil)), Limits: protect.Limits{Client: protect.Rule{Failures: 1}}}
	withRig(t, cfg, func(t *testing.T, r *rig) {
		ctx := t.Context()
		audited := func(want ...protect.Outcome) {
			t.Helper()
			var got []protect.Outcome
			for _, e := range r.trail.take() {
				got = append(got, e.Outcome)
				assert.Equal(t, launch, e.Link)
				assert.Contains(t, log.String(), "outcome="+string(e.Outcome)+" link_id=42 domain=sho.rt code=launch")
			}
			assert.Equal(t, want, got)
		}
		held := r.passes()
		audited(protect.OutcomeCorrect, protect.OutcomeAccessGranted, protect.OutcomeCorrect)
		assert.Zero(t, count([]error{r.try(""), r.try(wrong), r.try(right)}, nil))
		audited(protect.OutcomeInvalid, protect.OutcomeWrong, protect.OutcomeLockedOut, protect.OutcomeLimited)
		r.honours(launch, held)
		require.NoError(t, r.Revoke(ctx, launch))
		r.honours(launch, held)
		audited(protect.OutcomeCorrect, protect.OutcomeRevoked, protect.OutcomeInvalid)
		require.NoError(t, r.replica(using(protect.PBKDF2(2))).try(right))
		audited(protect.OutcomeCorrect, protect.OutcomeUpgraded)
		require.NoError(t, r.update(protect.Change{Password: "second", Old: new(attempt(right, 0))}))
		require.NoError(t, r.update(protect.Change{Hint: new("hint")}))
		require.NoError(t, r.Unprotect(ctx, launch))
		require.NoError(t, r.Delete(ctx, launch))
		audited(protect.OutcomeCorrect, protect.OutcomeSecretSet, protect.OutcomeEdited, protect.OutcomeUnprotected, protect.OutcomeDeleted)
		r.store.Fail("Get", errDown)
		require.Error(t, r.try(right))
		audited(protect.OutcomeUnavailable)

		assert.Contains(t, log.String(), errDown.Error())
		for _, secret := range append(held[:], right, wrong, "second", "pbkdf2") {
			assert.NotContains(t, log.String(), string(secret))
		}
	})
}

func TestUserAgentStaysOneLineOfText(t *testing.T) {
	var log bytes.Buffer
	withRig(t, protect.Config{Logger: slog.New(slog.NewJSONHandler(&log, nil))}, func(t *testing.T, r *rig) {
		log.Reset()
		who := protect.Client{IP: client(1).IP, UserAgent: "a\"b\n\x1b\xff" + strings.Repeat("密", 1000)}
		_, err := r.Verify(t.Context(), launch, protect.Attempt{Secret: right, Client: who, Channel: protect.ChannelForm})
		require.NoError(t, err)

		who.UserAgent = `a"b???` + strings.Repeat("密", 83) + "?"
		assert.Equal(t, []protect.Event{{
			Time: time.Now(), Outcome: protect.OutcomeCorrect, Link: launch, Channel: protect.ChannelForm, Client: who,
		}}, r.trail.take())
		var line map[string]string
		require.NoError(t, json.Unmarshal(log.Bytes(), &line))
		assert.Equal(t, []string{"form", "10.0.0.1", who.UserAgent}, []string{line["channel"], line["ip"], line["user_agent"]})
		assert.True(t, utf8.Valid(log.Bytes()))
	})
}

func TestSecretsNeverPrint(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		record, err := r.cfg.Store.Get(t.Context(), launch.ID)
		require.NoError(t, err)
		cookie := r.cookie(right)
		var out bytes.Buffer
		for _, value := range []any{
			right, new(right), record, &record, []protect.Record{record}, struct{ hidden protect.Record }{record},
			protect.Protection{Password: right, PIN: right, PasswordHash: right, PINHash: right},
			protect.Change{Password: right, Old: new(attempt(right, 0))}, attempt(right, 0),
			cookie, protect.Proof{Cookie: cookie.Value}, r.cfg.Keys, protect.Config{Keys: r.cfg.Keys}, r.Gate, r.status(launch),
		} {
			for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
				fmt.Fprintf(&out, verb, value)
			}
			slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
			slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
			if encoded, err := json.Marshal(value); err == nil {
				out.Write(encoded)
			}
		}
		assert.Contains(t, out.String(), "[redacted]")
		for _, secret := range []string{string(right), "$pbkdf2-sha256$", string(cookie.Value), string(keyA)} {
			assert.NotContains(t, out.String(), secret)
			assert.NotContains(t, out.String(), fmt.Sprintf("%x", secret))
		}
		for _, encodedKey := range []string{"65 65 65", "0x41, 0x41", "QUFBQUFB"} {
			assert.NotContains(t, out.String(), encodedKey)
		}
	})
}
