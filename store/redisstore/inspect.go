package redisstore

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

var errReplica = errors.New("the server is a replica, which may lack a record or have an old password; " +
	"give the client the primary's address or, with Sentinel, turn off ReplicaOnly (ReadOnly in UniversalOptions)")

// inspection is New's look at one server.
type inspection struct {
	node      redis.Cmdable
	inCluster bool
	prefix    string
	logger    *slog.Logger
}

// inspect checks every server that would be asked for a record.
func (s *Store) inspect(ctx context.Context, logger *slog.Logger) error {
	client := s.router.client
	if len(unwrap[redis.MultiDBClient](client)) > 0 {
		logger.WarnContext(ctx, "protect: a MultiDBClient may switch to a database that lacks a record"+requireRecord)
	}
	clusters := unwrap[redis.ClusterClient](client)
	inspectNode := func(ctx context.Context, node *redis.Client) error {
		return inspection{node, len(clusters) > 0, s.prefix, logger}.run(ctx)
	}
	switch {
	case len(clusters) > 0:
		return clusters[0].ForEachMaster(ctx, inspectNode)
	case len(s.router.rings) > 0:
		return s.router.rings[0].ring.ForEachShard(ctx, inspectNode)
	default:
		return inspection{client, false, s.prefix, logger}.run(ctx)
	}
}

func (c inspection) run(ctx context.Context) error {
	if err := c.node.Ping(ctx).Err(); err != nil {
		return err
	}
	if err := c.checkACL(ctx); err != nil {
		return err
	}
	c.warnOfDataLoss(ctx)
	return nil
}

//go:embed acl.lua
var aclSource string

var aclScript = newScript(aclSource)

var (
	recordCommands  = []string{"hget", "exists", "hset", "del"}
	counterCommands = []string{"time", "hgetall", "hset", "hdel", "pexpireat"}
)

// checkACL refuses a user who can neither read records nor count guesses. One who
// can do either may be meant for just that, and gets a warning.
func (c inspection) checkACL(ctx context.Context) error {
	records, err := c.missingRules(ctx, c.prefix+"record:", recordCommands)
	if err != nil {
		return err
	}
	counters, err := c.missingRules(ctx, c.prefix+"guess:", counterCommands)
	if err != nil {
		return err
	}
	missing := strings.Join(slices.Compact(slices.Sorted(slices.Values(slices.Concat(records, counters)))), " ")
	notNeededToRead := []string{"+exists", "+hset", "+del"}
	cannotRead := slices.ContainsFunc(records, func(rule string) bool { return !slices.Contains(notNeededToRead, rule) })
	if cannotRead && len(counters) > 0 {
		return fmt.Errorf("the Redis user lacks %s; grant that with ACL SETUSER", missing)
	}
	if missing != "" {
		c.logger.WarnContext(ctx, "protect: the Redis user lacks ACL rules, and calls that need them will fail",
			"missing", missing)
	}
	return nil
}

// missingRules returns the ACL rules that the user lacks to run commands, from a
// script, on keys that start with keyPrefix.
func (c inspection) missingRules(ctx context.Context, keyPrefix string, commands []string) ([]string, error) {
	key, keyRule := keyPrefix+rand.Text(), "~"+keyPrefix+"*"
	keys, args := []string{key}, []any{key}
	if c.inCluster {
		keys = nil // a declared key would be redirected to the node that owns it
	}
	for _, command := range commands {
		args = append(args, command)
	}
	var missing []string
	// A script is run by either of two commands, and the user needs both.
	byDigest := aclScript.EvalSha(ctx, c.node, keys, args...)
	byText := aclScript.Eval(ctx, c.node, keys, args...)
	for _, cmd := range []*redis.Cmd{byDigest, byText} {
		rules, err := cmd.StringSlice()
		switch {
		case err == nil || redis.HasErrorPrefix(err, "NOSCRIPT"):
		case redis.IsPermissionError(err) && strings.Contains(err.Error(), "'"+cmd.Name()+"'"):
			rules = []string{"+" + cmd.Name()}
		case redis.IsPermissionError(err):
			rules = []string{keyRule}
		case redis.IsReadOnlyError(err):
			return nil, errReplica
		default:
			// Not a refusal, and it may pass, as when a cluster is electing a primary.
			c.logger.WarnContext(ctx, "protect: cannot check the Redis user's ACL rules", "error", err)
			return nil, ctx.Err()
		}
		missing = append(missing, rules...)
	}
	for i, rule := range missing {
		if rule == "~" {
			missing[i] = keyRule
		}
	}
	return missing, nil
}

const requireRecord = "; a link whose record is lost becomes public unless protect.Config.RequireRecord is set"

// warnOfDataLoss warns unless the settings are known to be safe. It reads INFO, because
// managed services often forbid CONFIG.
func (c inspection) warnOfDataLoss(ctx context.Context) {
	info, err := c.node.Info(ctx).Result()
	if err != nil {
		c.logger.WarnContext(ctx, "protect: cannot tell whether Redis evicts or persists keys"+requireRecord,
			"error", err)
		return
	}
	settings := map[string]string{}
	for line := range strings.Lines(info) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		settings[name] = value
	}
	policy := settings["maxmemory_policy"]
	keepsRecords := policy == "noeviction" || strings.HasPrefix(policy, "volatile-") ||
		strings.HasPrefix(policy, "allkeys-") && settings["maxmemory"] == "0"
	if !keepsRecords {
		c.logger.WarnContext(ctx, "protect: Redis may evict records (set maxmemory-policy noeviction)"+requireRecord,
			"policy", policy)
	}
	if settings["aof_enabled"] != "1" {
		c.logger.WarnContext(ctx, "protect: Redis may lose records in a restart (set appendonly yes)"+requireRecord)
	}
}
