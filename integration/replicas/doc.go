// Package replicas runs examples/shortener as real processes that share a back
// end, and stops, hangs and kills them and their servers.
package replicas
