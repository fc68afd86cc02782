package drivers

import (
	"context"
	"database/sql"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "github.com/tursodatabase/libsql-client-go/libsql"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

// hranaServer speaks as much of libSQL's HTTP protocol as the real client needs, over one SQLite connection.
type hranaServer struct {
	db *sql.DB
	// It answers nothing from the next write on, while stallOnWrite is set.
	stallOnWrite, stalled atomic.Bool
	mu                    sync.Mutex
}

type hranaValue struct {
	Type   string `json:"type"`
	Value  string `json:"value,omitempty"`
	Base64 string `json:"base64,omitempty"`
}

type hranaResult struct {
	Cols     []struct{}     `json:"cols"`
	Rows     [][]hranaValue `json:"rows"`
	Affected int64          `json:"affected_row_count"`
}

func (s *hranaServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var pipeline struct {
		Requests []struct {
			Stmt struct {
				SQL  string
				Args []hranaValue
			}
		}
	}
	if json.NewDecoder(r.Body).Decode(&pipeline) != nil || pipeline.Requests[0].Stmt.SQL == "" {
		_, _ = fmt.Fprint(w, `{"results":[{"type":"ok","response":{"type":"close"}}]}`)
		return
	}
	stmt := pipeline.Requests[0].Stmt
	if s.stallOnWrite.Load() && (s.stalled.Load() || strings.HasPrefix(stmt.SQL, "BEGIN")) {
		s.stalled.Store(true)
		select {
		case <-r.Context().Done():
		case <-time.After(30 * time.Second): // ends the test if the store does not
		}
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	result, err := s.execute(r.Context(), stmt.SQL, stmt.Args)
	if encoded, _ := json.Marshal(result); err == nil {
		_, _ = fmt.Fprintf(w, `{"baton":"b","results":[{"type":"ok","response":{"type":"execute","result":%s}}]}`, encoded)
	} else {
		_, _ = fmt.Fprintf(w, `{"baton":"b","results":[{"type":"error","error":{"message":%q}}]}`, err)
	}
}

func (s *hranaServer) execute(ctx context.Context, query string, values []hranaValue) (result hranaResult, err error) {
	args := make([]any, len(values))
	for i, v := range values {
		switch args[i] = v.Value; v.Type {
		case "integer":
			args[i], _ = strconv.ParseInt(v.Value, 10, 64)
		case "blob":
			args[i], _ = base64.RawStdEncoding.DecodeString(v.Base64)
		}
	}
	rows, err := s.db.QueryContext(ctx, query, args...)
	if err != nil {
		return result, err
	}
	columns, _ := rows.Columns()
	for result.Cols = make([]struct{}, len(columns)); rows.Next(); {
		row, cells := make([]hranaValue, len(columns)), make([]any, len(columns))
		for i := range row {
			cells[i] = &row[i]
		}
		if err := rows.Scan(cells...); err != nil {
			return result, err
		}
		result.Rows = append(result.Rows, row)
	}
	if err := rows.Err(); err != nil {
		return result, err
	}
	err = s.db.QueryRowContext(ctx, "SELECT changes()").Scan(&result.Affected)
	return result, err
}

func (v *hranaValue) Scan(cell any) error {
	switch cell := cell.(type) {
	case int64:
		*v = hranaValue{Type: "integer", Value: fmt.Sprint(cell)}
	case string:
		*v = hranaValue{Type: "text", Value: cell}
	case []byte:
		*v = hranaValue{Type: "blob", Base64: base64.RawStdEncoding.EncodeToString(cell)}
	default:
		v.Type = "null"
	}
	return nil
}

func TestStalledLibSQLServerHangsNoAttempt(t *testing.T) {
	hrana := &hranaServer{db: open(t, "sqlite", newFile(t))}
	hrana.db.SetMaxOpenConns(1)
	server := httptest.NewServer(hrana)
	t.Cleanup(server.Close)
	gate := protecttest.NewGate(t, protect.Config{Store: newStore(t, open(t, "libsql", server.URL))})
	link, right := protect.Link{ID: "42"}, protect.Attempt{Secret: "hunter2"}
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: right.Secret}))

	hrana.stallOnWrite.Store(true)
	ended := make(chan error, 1)
	go func() {
		_, err := gate.Verify(t.Context(), link, right)
		ended <- err
	}()
	select {
	case err := <-ended:
		require.ErrorIs(t, err, protect.ErrUnavailable)
	case <-time.After(20 * time.Second):
		require.FailNow(t, "the attempt hangs")
	}
	hrana.stallOnWrite.Store(false)
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		_, err := gate.Verify(t.Context(), link, right)
		assert.NoError(c, err, "the writer's turn was given up")
	}, time.Minute, 100*time.Millisecond)
}
