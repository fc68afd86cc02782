package redisstore

import (
	"context"
	"strings"
)

const requireRecord = "; a link whose record is lost becomes public unless protect.Config.RequireRecord is set"

// warnOfDataLoss reads INFO, because managed services often forbid CONFIG.
func (c inspection) warnOfDataLoss(ctx context.Context) {
	info, err := c.node.Info(ctx).Result()
	if err != nil {
		c.logger.WarnContext(ctx, "protect: cannot tell whether Redis evicts or persists keys"+requireRecord, "error", err)
		return
	}
	settings := map[string]string{}
	for line := range strings.Lines(info) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		settings[name] = value
	}
	if policy := settings["maxmemory_policy"]; strings.HasPrefix(policy, "allkeys") && settings["maxmemory"] != "0" {
		c.logger.WarnContext(ctx, "protect: Redis may evict records (set maxmemory-policy noeviction)"+requireRecord, "policy", policy)
	}
	if settings["aof_enabled"] == "0" {
		c.logger.WarnContext(ctx, "protect: Redis may lose records in a restart (set appendonly yes)"+requireRecord)
	}
}
