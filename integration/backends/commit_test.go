package backends

import (
	"bytes"
	"context"
	"database/sql"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

// lossyConn loses COMMIT, as a network that fails at that moment would.
type lossyConn struct {
	net.Conn
	losing *atomic.Bool
}

func (c lossyConn) Write(packet []byte) (int, error) {
	if c.losing.Load() && bytes.HasSuffix(packet, []byte("COMMIT")) {
		return len(packet), nil
	}
	return c.Conn.Write(packet)
}

// The MySQL driver's Tx.Commit watches no context.
func TestMySQLStepGivesUpOnAnUnansweredCommit(t *testing.T) {
	var losing atomic.Bool
	cfg := servers.MySQLConfig(t)
	cfg.ReadTimeout = 20 * time.Second // ends the test if the context does not
	cfg.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		return lossyConn{conn, &losing}, err
	}
	connector, err := mysql.NewConnector(cfg)
	require.NoError(t, err)
	db := sql.OpenDB(connector)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.MySQL})
	require.NoError(t, err)

	losing.Store(true)
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	r := reservation(1, time.Hour, time.Hour)
	require.ErrorIs(t, s.Settle(ctx, r, true), context.DeadlineExceeded)

	losing.Store(false)
	verdict, err := s.Reserve(t.Context(), r)
	require.NoError(t, err)
	assert.True(t, verdict.Granted)
}
