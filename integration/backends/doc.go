// Package backends tests sqlstore and redisstore against real servers.
// docs/architecture.md lists the environment variables that name them.
package backends
