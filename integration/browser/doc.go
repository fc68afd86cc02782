// Package browser tests the visitor's flows and the example dashboard in headless
// Chromium, and skips if that is not on PATH. The proxy tests need nginx too.
//
// PROTECT_TEST_AXE is the path of axe-core's axe.min.js, for the accessibility
// checks. If PROTECT_TEST_SCREENSHOTS names a directory, TestPageStates saves a
// picture of each state there.
package browser
