// Package tools tests the library beside what hosts run around it: tracers, migration
// tools, native pgx, Lambda's adapters, metrics and fail2ban. It has tests only.
package tools
