// Package drivers tests the stores with clients that cannot be linked beside those of
// package servers, as they register the same driver names. It has tests only.
package drivers
