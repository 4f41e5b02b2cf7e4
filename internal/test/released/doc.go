// Package released holds today's program to the promises of the last release: its flags, files,
// JSON fields, routes, metrics and frames. Anything may be added, and nothing taken away.
//
// The tests know only the kimono binary and the exported packages. The files in testdata/pinned are
// what the same tests saw in the release's own binary. To pin more, extend a test, and run as root
//
//	go test ./internal/test/released -update
//
// "make api" guards the exported Go names.
package released
