// Package routers holds the recipes in docs/routers.md, and tests them. Package
// browser runs them in Chromium.
package routers
