package redisstore

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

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
	cannotRead := slices.ContainsFunc(records, func(rule string) bool { return !slices.Contains([]string{"+exists", "+hset", "+del"}, rule) })
	if cannotRead && len(counters) > 0 {
		return fmt.Errorf("the Redis user lacks %s; grant that with ACL SETUSER", missing)
	}
	if missing != "" {
		c.logger.WarnContext(ctx, "protect: the Redis user lacks ACL rules, and calls that need them will fail", "missing", missing)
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
	for _, cmd := range []*redis.Cmd{aclScript.EvalSha(ctx, c.node, keys, args...), aclScript.Eval(ctx, c.node, keys, args...)} {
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
