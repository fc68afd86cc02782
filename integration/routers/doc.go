// Package routers tests the recipes in docs/routers.md.
package routers
