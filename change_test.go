package protect_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestLifeOfALink(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		assert.Equal(t, protect.Unprotected, r.Check(r.status(other), protect.Proof{}))
		assert.ErrorIs(t, r.tryLink(other, right, 0), protect.ErrUnprotected)
		assert.Equal(t, protect.Locked, r.Check(r.status(launch), protect.Proof{}))
		assert.Equal(t, protect.Locked, r.Check(protect.Status{}, protect.Proof{}), "an ignored error opens nothing")

		r.set(launch, protect.Protection{PIN: "0042", Hint: " The answer ", Classification: "NSFW", SelfManaged: true})
		s := r.status(launch)
		assert.Equal(t, "pin|The answer|nsfw|true", fmt.Sprintf("%s|%s|%s|%t", s.Type, s.Hint, s.Classification, s.SelfManaged))
		assert.ErrorIs(t, r.try(right), protect.ErrWrongSecret)
		assert.True(t, r.opens(r.cookie("0042")))

		require.NoError(t, r.update(protect.Change{Password: "second"}))
		assert.Equal(t, "The answer", r.status(launch).Hint, "Update keeps what it is not given")
		r.set(launch, protect.Protection{Password: "third"})
		s = r.status(launch)
		assert.Equal(t, "password||general|false", fmt.Sprintf("%s|%s|%s|%t", s.Type, s.Hint, s.Classification, s.SelfManaged))

		require.NoError(t, r.Unprotect(ctx, launch))
		assert.False(t, r.status(launch).Protected())
		public := r.stored()
		assert.NotContains(t, public, "pbkdf2")
		require.NoError(t, r.Revoke(ctx, launch))
		assert.Equal(t, public, r.stored())

		require.NoError(t, r.Delete(ctx, launch))
		_, err := r.cfg.Store.Get(ctx, launch.ID)
		assert.ErrorIs(t, err, protect.ErrNotFound)
	})
}

func TestOldAccessAndLockoutsEndWithTheEpoch(t *testing.T) {
	again := protect.Protection{Password: right}
	for name, change := range map[string]func(*rig) error{
		"same password again": func(r *rig) error { return r.update(protect.Change{Password: right}) },
		"revoke":              func(r *rig) error { return r.Revoke(r.t.Context(), launch) },
		"remove and add":      func(r *rig) error { defer r.set(launch, again); return r.Unprotect(r.t.Context(), launch) },
		"delete and add":      func(r *rig) error { defer r.set(launch, again); return r.Delete(r.t.Context(), launch) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
				old := r.passes()
				r.fail(5)
				require.Equal(t, allOpen, r.honours(launch, old), "a lockout spares those who are in")
				require.NoError(t, change(r.replica()))
				assert.Equal(t, allDead, r.honours(launch, old))
				_, err := r.RefreshToken(t.Context(), old[1])
				assert.ErrorIs(t, err, protect.ErrInvalidToken)
				assert.NoError(t, r.try(right))
			})
		})
	}
}

func TestEditKeepsPasswordUnlocksAndCounters(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		old := r.passes()
		r.fail(2)
		require.NoError(t, r.update(protect.Change{Hint: new("new"), Classification: protect.ClassWork, SelfManaged: new(true)}))
		assert.Equal(t, allOpen, r.honours(launch, old))
		assert.NoError(t, r.replica().try(right))
		assert.Equal(t, 3, r.guessesLeft())
	})
}

func TestChangeWithTheOldSecret(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		assert.Equal(t, "password", badField(t, r.update(protect.Change{Password: " " + right, Old: new(attempt(right, 0))})))
		assert.ErrorIs(t, r.update(protect.Change{Password: "second", Old: new(attempt(wrong, 0))}), protect.ErrWrongSecret)
		assert.ErrorIs(t, r.update(protect.Change{Password: "second", IfUnprotected: true}), protect.ErrConflict)
		require.NoError(t, r.update(protect.Change{Password: "second", Old: new(attempt(right, 0))}))
		assert.ErrorIs(t, r.try(right), protect.ErrWrongSecret)

		once(r.store, "Put", func() { r.set(launch, protect.Protection{Password: "owner's"}) })
		assert.ErrorIs(t, r.update(protect.Change{Password: "third", Old: new(attempt("second", 0))}), protect.ErrConflict)
		assert.NoError(t, r.try("owner's"))
	})
}

func TestRacingEditsNeverRestoreAnOldPassword(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		once(r.store, "Put", func() { r.set(launch, protect.Protection{Password: "second"}) })
		require.NoError(t, r.update(protect.Change{Hint: new("hint")}))
		assert.Equal(t, "hint", r.status(launch).Hint)
		assert.ErrorIs(t, r.try(right), protect.ErrWrongSecret)
		assert.NoError(t, r.try("second"))
	})
}

func TestBadChangeNamesItsFieldAndChangesNothing(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		before := r.stored()
		for field, changes := range map[string][]protect.Change{
			"password": {
				{}, {Password: "abc"}, {Password: " abc "}, {Password: "密密密"}, {Password: "    "}, {Password: repeat("a", 129)},
				{Password: "ab\x00cd"}, {Password: "ab\ncd"}, {Password: "abcd\xff"},
			},
			"pin":            {{PIN: "123"}, {PIN: "12345"}, {PIN: "1234567"}, {PIN: "12a4"}, {PIN: "-123"}, {PIN: "12²4"}, {PIN: "1234", Password: right}},
			"remove":         {{Remove: true, Password: right}},
			"password_hash":  {{PasswordHash: "plain text"}},
			"pin_hash":       {{PINHash: "$2b$"}},
			"hint":           {{Password: "second", Hint: new(strings.Repeat("é", 201))}, {Hint: new("a\x1bb")}, {Hint: new("\xff")}},
			"classification": {{Remove: true, Classification: "secret"}},
		} {
			for _, change := range changes {
				assert.Equal(t, field, badField(t, r.update(change)))
				assert.Equal(t, field, badField(t, r.Validate(change)))
			}
		}
		assert.Equal(t, "password", badField(t, r.Protect(t.Context(), launch, protect.Protection{Hint: "only"})))
		assert.Equal(t, before, r.stored())
		assert.Empty(t, r.trail.take())
	})
}

func TestBadLinkIDNeverReachesTheStore(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		ctx, reads := t.Context(), r.store.Calls("Get")
		for _, id := range []string{"", "a\x00", "\xff", strings.Repeat("x", 256), strings.Repeat("x", 2550)} {
			link := protect.Link{ID: id}
			_, err := r.Describe(ctx, link)
			for _, err := range []error{err, r.Unprotect(ctx, link), r.Revoke(ctx, link), r.Delete(ctx, link), r.tryLink(link, right, 0)} {
				assert.Equal(t, "link", badField(t, err))
			}
		}
		assert.Equal(t, reads, r.store.Calls("Get"))
		r.set(protect.Link{ID: strings.Repeat("x", 255)}, protect.Protection{Password: right})
	})
}

func TestSecretAddedToAPublicLinkDoesNotInheritSelfManaged(t *testing.T) {
	const hash = "$2b$08$0lrHY1npvcPt4J.3ZoRPcu.Opdi79VQuKOzm6kPlv0TOCTQXF1fz."
	for name, change := range map[string]protect.Change{
		"password": {Password: "second"}, "PIN": {PIN: "0042"}, "password hash": {PasswordHash: hash}, "PIN hash": {PINHash: hash},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
				selfManagedAfter := func(changes ...protect.Change) bool {
					for _, change := range changes {
						require.NoError(t, r.update(change))
					}
					return r.status(launch).SelfManaged
				}
				public, asked := protect.Change{Remove: true, SelfManaged: new(true)}, change
				asked.SelfManaged = new(true)
				assert.False(t, selfManagedAfter(public, change))
				assert.True(t, selfManagedAfter(public, asked), "the same change may set it")
				assert.True(t, selfManagedAfter(change), "replacing a secret keeps it")

				once(r.store, "Put", func() { require.NoError(t, r.Unprotect(t.Context(), launch)) })
				assert.False(t, selfManagedAfter(change), "the link became public during the change")
			})
		})
	}
}

func TestChangeOverwritesOnlyWhatWasSeen(t *testing.T) {
	hint, class, managed := protect.Change{Hint: new("Cave")}, protect.Change{Classification: protect.ClassWork}, protect.Change{SelfManaged: new(true)}
	changes := map[string]protect.Change{
		"hint": hint, "classification": class, "self-managed": managed,
		"secret": {PIN: "0042"}, "remove": {Remove: true}, "revoke": {Revoke: true},
	}
	for meanwhile, conflicts := range map[string][]string{
		"nothing":        nil,
		"use":            nil,
		"hint":           {"hint", "remove"},
		"classification": {"classification"},
		"self-managed":   {"self-managed"},
		"invite":         {"secret", "remove", "revoke"},
		"revoke":         {"hint", "classification", "self-managed", "secret", "remove", "revoke"},
	} {
		for name, change := range changes {
			withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
				invite := r.invite(protect.Invite{})
				change.IfSeen = new(r.status(launch))
				switch meanwhile {
				case "nothing":
				case "use":
					require.NoError(t, r.accept(invite))
				case "invite":
					r.invite(protect.Invite{})
				default:
					require.NoError(t, r.update(changes[meanwhile]))
				}
				var want error
				if slices.Contains(conflicts, name) {
					want = protect.ErrConflict
				}
				assert.Equal(t, want, r.update(change), "%s after %s", name, meanwhile)
			})
		}
	}
}

func TestChangeCanRevoke(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		held := r.passes()
		r.trail.take()
		require.NoError(t, r.update(protect.Change{Revoke: true}))
		assert.Equal(t, protect.OutcomeRevoked, r.trail.take()[0].Outcome)
		assert.Equal(t, allDead, r.honours(launch, held))
		assert.NoError(t, r.try(right))
	})
}

func TestHintThatRevealsTheSecretIsWarnedOf(t *testing.T) {
	var log bytes.Buffer
	withRig(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(t *testing.T, r *rig) {
		ctx, revealing := t.Context(), protect.Change{PIN: "4821", Hint: new("the PIN is 4821")}
		warnings := func() int { return strings.Count(log.String(), "contains its password or PIN") }
		require.NoError(t, r.update(protect.Change{PIN: "4821", Hint: new("the year of the flood")}))
		assert.Zero(t, warnings())

		require.NoError(t, r.update(revealing))
		require.NoError(t, r.update(protect.Change{Password: "4821"})) // beside the stored hint
		_, err := r.Prepare(ctx, revealing)
		require.NoError(t, err)
		_, err = r.Create(ctx, other, revealing)
		require.NoError(t, err)
		r.set(launch, protect.Protection{PIN: "4821", Hint: "4821", IfChanged: true})
		assert.Equal(t, 5, warnings())
		assert.NotContains(t, log.String(), "4821")
	})
}
