// Package bench measures protect beside the ways one would do its job by hand.
// docs/performance.md has the command and the results.
package bench
