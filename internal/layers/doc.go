// Package layers holds the tests that keep the code to docs/architecture.md.
package layers
