//go:build unix

package servers

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// RedisNode is a Redis that the test started, and a client that may do anything there.
type RedisNode struct {
	*Server
	Addr  string
	Admin *redis.Client

	port, busPort string
}

// StartRedisNode is [StartRedis] for a server that will be one of several.
func StartRedisNode(tb testing.TB, settings ...string) RedisNode {
	tb.Helper()
	s := StartRedis(tb, append([]string{"--repl-diskless-sync-delay", "0"}, settings...)...)
	addr := strings.TrimPrefix(s.URL, "redis://")
	_, port, err := net.SplitHostPort(addr)
	require.NoError(tb, err)
	return RedisNode{Server: s, Addr: addr, Admin: Redis(tb, s.URL), port: port}
}

// Do runs a command that must succeed.
func (n RedisNode) Do(args ...any) {
	n.tb.Helper()
	require.NoError(n.tb, n.Admin.Do(n.tb.Context(), args...).Err(), args)
}

// Await repeats a command until its reply contains want.
func (n RedisNode) Await(want string, args ...any) {
	n.tb.Helper()
	require.EventuallyWithT(n.tb, func(t *assert.CollectT) {
		assert.Contains(t, fmt.Sprint(n.Admin.Do(n.tb.Context(), args...).Val()), want)
	}, time.Minute, 20*time.Millisecond)
}

// Follow makes n a replica of primary, and waits until it has its data.
func (n RedisNode) Follow(primary RedisNode) {
	n.tb.Helper()
	n.Do("REPLICAOF", "127.0.0.1", primary.port)
	n.Await("master_link_status:up", "INFO", "replication")
}

// SentinelName is what the sentinel of [StartRedisSentinel] calls its primary.
const SentinelName = "links"

// RedisSentinel is a primary, its replica and the sentinel that watches them.
type RedisSentinel struct {
	Primary, Replica, Sentinel RedisNode
}

// StartRedisSentinel returns once the sentinel knows the replica. A test that wants
// a failover lowers down-after-milliseconds, so that a busy machine causes none.
func StartRedisSentinel(tb testing.TB) RedisSentinel {
	tb.Helper()
	primary, replica := StartRedisNode(tb), StartRedisNode(tb)
	replica.Follow(primary)

	binary, port, config := findBinary(tb, "redis-server"), freePort(tb), filepath.Join(tb.TempDir(), "sentinel.conf")
	require.NoError(tb, os.WriteFile(config, fmt.Appendf(nil, `sentinel monitor %[1]s 127.0.0.1 %[2]s 1
sentinel down-after-milliseconds %[1]s 3600000
sentinel failover-timeout %[1]s 10000
`, SentinelName, primary.port), 0o600))
	s := &Server{URL: "redis://127.0.0.1:" + port, tb: tb, crash: syscall.SIGKILL}
	s.command = func() *exec.Cmd {
		return exec.Command(binary, config, "--sentinel", "--bind", "127.0.0.1", "--port", port, "--dir", filepath.Dir(config))
	}
	sentinel := RedisNode{Server: s, Addr: "127.0.0.1:" + port, Admin: Redis(tb, s.URL)}
	s.ping = func(ctx context.Context) error { return sentinel.Admin.Ping(ctx).Err() }
	tb.Cleanup(s.Stop)
	s.Start()
	sentinel.Await("master-link-status:ok", "SENTINEL", "REPLICAS", SentinelName)
	return RedisSentinel{primary, replica, sentinel}
}

// StartRedisCluster starts a cluster of two primaries. The first has every slot.
func StartRedisCluster(tb testing.TB) (full, empty RedisNode) {
	tb.Helper()
	start := func() RedisNode {
		busPort := freePort(tb) // the default, 10,000 above the port, may not exist
		n := StartRedisNode(tb, "--cluster-enabled", "yes", "--cluster-port", busPort, "--cluster-allow-replica-migration", "no")
		n.busPort = busPort
		return n
	}
	full, empty = start(), start()
	full.Do("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
	full.Do("CLUSTER", "MEET", "127.0.0.1", empty.port, empty.busPort)
	full.Await(empty.ClusterID(), "CLUSTER", "NODES")
	full.Await("cluster_state:ok", "CLUSTER", "INFO")
	empty.Await("cluster_state:ok", "CLUSTER", "INFO")
	return full, empty
}

// ClusterID returns the node's name in its cluster.
func (n RedisNode) ClusterID() string {
	n.tb.Helper()
	id, err := n.Admin.ClusterMyID(n.tb.Context()).Result()
	require.NoError(n.tb, err)
	return id
}
