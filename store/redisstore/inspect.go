package redisstore

import (
	"context"
	"errors"
	"log/slog"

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
