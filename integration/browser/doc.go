// Package browser tests the visitor's flows and the owner's panel in headless
// Chromium, and skips if that is not on PATH. The proxy tests need nginx too, and one
// walk needs firefox-esr.
//
// PROTECT_TEST_AXE is the path of axe-core's axe.min.js, for the accessibility
// checks. If PROTECT_TEST_SCREENSHOTS names a directory, the tests save a picture of
// each page there.
package browser
