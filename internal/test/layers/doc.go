// Package layers tests the import rules, and that the protocols do no I/O.
package layers
