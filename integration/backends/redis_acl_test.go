//go:build unix

package backends

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
)

// documentedACL returns the rules of the manual's ACL SETUSER lines: for any Redis, and more for a cluster.
func documentedACL(t *testing.T) (least, cluster []string) {
	manual, err := os.ReadFile("../../docs/redis.md")
	require.NoError(t, err)
	lines := regexp.MustCompile(`(?m)^ACL SETUSER protect (?:on >\S+ )?(.*)$`).FindAllStringSubmatch(string(manual), -1)
	require.Len(t, lines, 2)
	return strings.Fields(lines[0][1]), strings.Fields(lines[1][1])
}

func grantRedisUser(t *testing.T, node servers.RedisNode, rules []string) {
	require.NoError(t, node.Admin.ACLSetUser(t.Context(), "protect", append([]string{"reset", "on", ">sesame"}, rules...)...).Err())
}

func redisUser(t *testing.T, node servers.RedisNode, rules []string) *redis.Client {
	grantRedisUser(t, node, rules)
	return closedAtEnd(t, redis.NewClient(&redis.Options{Addr: node.Addr, Username: "protect", Password: "sesame"}))
}

func TestLeastRedisACLIsEnough(t *testing.T) {
	t.Parallel()
	least, _ := documentedACL(t)
	s, log, err := openRedis(t, redisUser(t, servers.StartRedisNode(t, "--appendonly", "yes"), least))
	require.NoError(t, err)
	assert.Empty(t, log)
	runRedisSuites(t, s)
}

func TestLeastRedisClusterACLIsEnough(t *testing.T) {
	t.Parallel()
	least, more := documentedACL(t)
	full, other := servers.StartRedisCluster(t)
	beginSlotMigration(t, full, other, "any").finish(t)
	grantRedisUser(t, full, slices.Concat(least, more))
	grantRedisUser(t, other, slices.Concat(least, more))
	client := closedAtEnd(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{full.Addr}, Username: "protect", Password: "sesame"}))
	beginSlotMigration(t, full, other, "protect:record:"+launch.ID)
	s, log, err := openRedis(t, client)
	require.NoError(t, err)
	assert.NotContains(t, log, "ACL")
	assert.NoError(t, verify(t, protectedGate(t, s), "hunter2"))
	runRedisSuites(t, s)

	grantRedisUser(t, other, slices.Concat(least, more, []string{"resetkeys"}))
	_, _, err = openRedis(t, wrappedRedis{client})
	assert.ErrorContains(t, err, "lacks ~protect:guess:* ~protect:record:*", "each primary has ACLs of its own")
}

func TestNewNamesEachMissingRedisRule(t *testing.T) {
	least, _ := documentedACL(t)
	node := servers.StartRedisNode(t, "--appendonly", "yes")
	refusals := map[string]string{
		"~protect:*": "lacks ~protect:guess:* ~protect:record:*;", "+eval": "lacks +eval;", "+evalsha": "lacks +evalsha;", "+ping": "'ping'",
	}
	for i, rule := range least {
		_, log, err := openRedis(t, redisUser(t, node, slices.Delete(slices.Clone(least), i, i+1)))
		if refusal, refused := refusals[rule]; refused {
			assert.ErrorContains(t, err, refusal)
			continue
		}
		assert.NoError(t, err, rule)
		if rule == "+info" {
			assert.Contains(t, log, "'info'")
		} else {
			assert.Contains(t, log, "missing="+rule+"\n")
		}
	}
	_, _, err := openRedis(t, redisUser(t, node, slices.Concat(least, []string{"-@hash"})))
	assert.ErrorContains(t, err, "lacks +hdel +hget +hgetall +hset;")
	assert.Contains(t, node.Admin.Info(t.Context(), "persistence").Val(), "rdb_changes_since_last_save:0\r", "New changes no data")
}

func TestRedisUserForPartOfTheWork(t *testing.T) {
	node := servers.StartRedisNode(t)
	protectedGate(t, keyspace{client: node.Admin}.store(t))

	reader := keyspace{client: redisUser(t, node, strings.Fields("~protect:record:* +ping +eval +evalsha +hget +exists"))}.store(t)
	assert.NoError(t, verify(t, newGate(t, protect.Config{Store: reader, Limiter: keyspace{client: node.Admin}.store(t)}), "hunter2"))

	counter := keyspace{client: redisUser(t, node, strings.Fields("~protect:guess:* +@all"))}.store(t)
	assert.NoError(t, verify(t, newGate(t, protect.Config{Store: keyspace{client: node.Admin}.store(t), Limiter: counter}), "hunter2"))
}

// The check for a replica falls back on a write, which must not fail a read where writes are refused.
func TestRedisThatRefusesWritesStillReads(t *testing.T) {
	least, _ := documentedACL(t)
	for _, setting := range []string{"maxmemory", "min-replicas-to-write"} {
		node := servers.StartRedisNode(t)
		record := launchRecord(t, keyspace{client: node.Admin}.store(t))
		node.Do("CONFIG", "SET", setting, 1)
		s := keyspace{client: redisUser(t, node, slices.Concat(least, []string{"-info"}))}.store(t)
		_, err := s.Get(t.Context(), launch.ID)
		assert.NoError(t, err, setting)
		assertNoAnswer(t, s.Put(t.Context(), "another", record, 0))
	}
}
