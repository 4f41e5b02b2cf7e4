// Package e2e holds the tests that run the kimono program whole, as real daemons in a lab.
package e2e
