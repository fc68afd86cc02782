// Package model checks the gate, and the HTTP handlers in front of it, against small
// reference models. It has tests only. For a longer run with new sequences:
//
//	go test ./integration/model -rapid.seed=0 -rapid.checks=10000
package model
