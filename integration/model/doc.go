// Package model checks the gate against a small reference model, over random
// sequences of operations. It has tests only. For a longer run with new sequences:
//
//	go test ./integration/model -rapid.seed=0 -rapid.checks=10000
package model
