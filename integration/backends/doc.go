// Package backends tests sqlstore and redisstore against real servers.
// CONTRIBUTING.md lists the environment variables that name them.
package backends
