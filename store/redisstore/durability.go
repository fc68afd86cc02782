package redisstore

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/redis/go-redis/v9"
)

const requireRecord = "; a link whose record is lost becomes public unless protect.Config.RequireRecord is set"

func warnOfDataLoss(ctx context.Context, client redis.UniversalClient, logger *slog.Logger) error {
	inspect := func(ctx context.Context, node *redis.Client) error { return inspectNode(ctx, node, logger) }
	var err error
	switch c := client.(type) {
	case *redis.ClusterClient:
		err = c.ForEachMaster(ctx, inspect)
	case *redis.Ring:
		err = c.ForEachShard(ctx, inspect)
	default:
		err = inspectNode(ctx, client, logger)
	}
	if err != nil {
		return fmt.Errorf("redisstore: reaching Redis: %w", err)
	}
	return nil
}

// inspectNode reads INFO, because managed services often forbid CONFIG.
func inspectNode(ctx context.Context, node redis.Cmdable, logger *slog.Logger) error {
	if err := node.Ping(ctx).Err(); err != nil {
		return err
	}
	info, err := node.Info(ctx).Result()
	if err != nil {
		logger.WarnContext(ctx, "protect: cannot tell whether Redis evicts or persists keys"+requireRecord, "error", err)
		return nil
	}
	settings := map[string]string{}
	for line := range strings.Lines(info) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		settings[name] = value
	}
	if policy := settings["maxmemory_policy"]; strings.HasPrefix(policy, "allkeys") && settings["maxmemory"] != "0" {
		logger.WarnContext(ctx, "protect: Redis may evict records (set maxmemory-policy noeviction)"+requireRecord, "policy", policy)
	}
	if settings["aof_enabled"] == "0" {
		logger.WarnContext(ctx, "protect: Redis may lose records in a restart (set appendonly yes)"+requireRecord)
	}
	return nil
}
