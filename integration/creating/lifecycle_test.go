package creating

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

func (s *rig) backfill(t *testing.T, query string) int64 {
	t.Helper()
	count, err := s.store.Backfill(t.Context(), query)
	require.NoError(t, err)
	return count
}

func TestBackfillWritesIDsAsTheGateSpellsThem(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, codeAsID, false)
		characterSet := map[sqlstore.Dialect]string{sqlstore.MySQL: "CHARACTER SET latin1"}[d.dialect]
		s.exec(t, "CREATE TABLE old (code VARCHAR(300) "+characterSet+")")
		codes := []string{"café", "Plan", "plan", "plan ", "it's?"}
		for _, code := range append([]string{"plan", "", strings.Repeat("é", 128)}, codes...) {
			s.exec(t, "INSERT INTO old VALUES (?), (NULL)", code)
		}
		assert.EqualValues(t, len(codes), s.backfill(t, "SELECT code FROM old WHERE code IS NULL OR code <> '?' -- all;\n;"))
		for _, code := range codes {
			assert.Equal(t, 302, row{link: protect.Link{ID: code}}.serve(s.strict, get("any")), code)
		}

		for _, query := range []string{" ;", "SELECT code FROM no_such_table"} {
			_, err := s.store.Backfill(t.Context(), query)
			assert.Regexp(t, "needs a query|no_such_table", err)
		}
		assert.Equal(t, len(codes), s.count(t, "protect_records"))
	})
}

func TestBackfillOverwritesNothing(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, numberAsID, false)
		kept := s.add(t, "kept", locked)
		s.exec(t, "INSERT INTO links (code, url) VALUES ('old', ?), ('older', ?)", destination, destination)
		require.Equal(t, 503, s.read(t, "old").serve(s.strict, get("old")))
		assert.EqualValues(t, 2, s.backfill(t, "SELECT id FROM links"))
		require.NoError(t, s.gate.Protect(t.Context(), s.read(t, "older").link, protect.Protection{Password: "since"}))
		assert.Zero(t, s.backfill(t, "SELECT id FROM links"))

		assert.Equal(t, kept, s.read(t, "kept"))
		assert.Equal(t, 302, s.read(t, "old").serve(s.strict, get("old")))
		assert.Equal(t, 401, s.visit(get("older")))
	})
}

func TestBackfillRefusesBinaryIDs(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, numberAsID, false)
		s.exec(t, "CREATE TABLE old (id "+d.binary+")")
		s.exec(t, "INSERT INTO old VALUES (?)", []byte("\x01\x9b\x76\xda\xa8\x00\x7c\xc1\x8f\x12\x5e\x44\x09\xf3\x27\xd0"))
		_, err := s.store.Backfill(t.Context(), "SELECT id FROM old")
		assert.ErrorContains(t, err, "the IDs are binary")
		assert.Zero(t, s.count(t, "protect_records"))
	})
}

func TestBackfillGivesNoRecordToALinkThatIsBeingDeleted(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s, ctx := newRig(t, d, numberAsID, false), t.Context()
		s.exec(t, "INSERT INTO links (id, code, url) VALUES (1, 'going', ?), (2, 'staying', ?)", destination, destination)
		deletion, err := s.db.BeginTx(ctx, nil)
		require.NoError(t, err)
		_, err = deletion.ExecContext(ctx, "DELETE FROM links WHERE id = 1")
		require.NoError(t, err)
		require.NoError(t, s.store.DeleteTx(ctx, deletion, "1"))

		// The backfill must wait for the deletion. If it does not, this is time enough for it to finish.
		committed := make(chan error, 1)
		time.AfterFunc(200*time.Millisecond, func() { committed <- deletion.Commit() })
		assert.EqualValues(t, 1, s.backfill(t, "SELECT id FROM links"))
		require.NoError(t, <-committed)
		assert.EqualValues(t, 1, s.backfill(t, "SELECT id FROM links UNION SELECT 7"), "a query that cannot lock still runs")
	})
}

func backfillAnyStore(ctx context.Context, gate *protect.Gate, links []protect.Link) error {
	for _, link := range links {
		_, err := gate.Create(ctx, link, protect.Change{Remove: true})
		if err != nil && !errors.Is(err, protect.ErrConflict) { // it has a record already
			return err
		}
	}
	return nil
}

func TestBackfillOfAnyStoreOverwritesNothing(t *testing.T) {
	eachPlainStore(t, func(t *testing.T, cfg protect.Config) {
		cfg.RequireRecord = true
		guard, links := newGuard(t, cfg), []protect.Link{{ID: "kept"}, {ID: "old"}}
		require.NoError(t, guard.Gate().Protect(t.Context(), links[0], protect.Protection{Password: "hunter2"}))
		for range 2 {
			require.NoError(t, backfillAnyStore(t.Context(), guard.Gate(), links))
			assert.Equal(t, 401, row{link: links[0]}.serve(guard, get("kept")))
			assert.Equal(t, 302, row{link: links[1]}.serve(guard, get("old")))
		}
	})
}

func afterUpsert(ctx context.Context, store *sqlstore.Store, tx *sql.Tx, code string, change protect.Change, record protect.Record) error {
	err := store.CreateTx(ctx, tx, code, record)
	if errors.Is(err, protect.ErrConflict) && change.Remove {
		err = nil // an edit, which leaves the link's protection alone
	}
	return err
}

func TestUpsertKeepsTheLinksPassword(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s, ctx := newRig(t, d, codeAsID, false), t.Context()
		upsert := "INSERT INTO links (code, url) VALUES ('a', ?) ON CONFLICT (code) DO UPDATE SET url = excluded.url"
		if d.dialect == sqlstore.MySQL {
			upsert = "INSERT INTO links (code, url) VALUES ('a', ?) ON DUPLICATE KEY UPDATE url = VALUES(url)"
		}
		save := func(url string, change protect.Change) error {
			record, err := s.gate.Prepare(ctx, change)
			require.NoError(t, err)
			tx, err := s.db.BeginTx(ctx, nil)
			require.NoError(t, err)
			defer func() { _ = tx.Rollback() }()
			_, err = tx.ExecContext(ctx, s.bind(upsert), url)
			require.NoError(t, err)
			if err := afterUpsert(ctx, s.store, tx, "a", change, record); err != nil {
				return err
			}
			return tx.Commit()
		}
		require.NoError(t, save("first", locked))
		require.NoError(t, save("edited", public))
		require.ErrorIs(t, save("usurped", protect.Change{Password: "another"}), protect.ErrConflict)
		assert.Equal(t, "edited", s.read(t, "a").url)
		assert.Equal(t, 401, s.visit(get("a")))
		assert.Equal(t, 302, s.visit(withPassword("a", locked.Password)))
	})
}

type exported struct {
	LinkID string
	Record []byte // not a protect.Record, which encoding/json writes as {}
}

func export(ctx context.Context, store protect.Store, linkID string, out *json.Encoder) error {
	record, err := store.Get(ctx, linkID)
	if err != nil {
		return err
	}
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	return out.Encode(exported{linkID, data})
}

func restore(ctx context.Context, store protect.Store, in *json.Decoder) error {
	var line exported
	var record protect.Record
	if err := in.Decode(&line); err != nil {
		return err
	}
	if err := record.UnmarshalBinary(line.Record); err != nil {
		return err
	}
	return store.Put(ctx, line.LinkID, record, 0) // ErrConflict if the link has a record
}

func TestExportImportAndRevokeAfterARestore(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		eachPlainStore(t, func(t *testing.T, cfg protect.Config) {
			s, ctx, target := newRig(t, d, codeAsID, false), t.Context(), protecttest.NewGate(t, cfg)
			link := s.add(t, "a", locked).link
			invite, err := s.gate.CreateInvite(ctx, link, protect.Invite{Name: "Withdrawn after the backup"})
			require.NoError(t, err)
			var backup bytes.Buffer
			require.NoError(t, export(ctx, s.store, link.ID, json.NewEncoder(&backup)))
			require.NoError(t, export(ctx, s.store, link.ID, json.NewEncoder(&backup)))

			lines := json.NewDecoder(&backup)
			for _, want := range []error{nil, protect.ErrConflict, io.EOF} {
				require.ErrorIs(t, restore(ctx, cfg.Store, lines), want)
			}
			opens := func(secret protect.Secret) bool {
				_, err := target.Verify(ctx, link, protect.Attempt{Secret: secret})
				return err == nil
			}
			assert.True(t, opens(invite.Password))
			require.NoError(t, target.Revoke(ctx, link))
			assert.False(t, opens(invite.Password))
			assert.True(t, opens(locked.Password))
		})
	})
}
