package main

import (
	"runtime/debug"
	"testing"
)

func TestGoInstallKnowsItsCommit(t *testing.T) {
	for version, want := range map[string]string{
		"v0.0.0-20260101120000-0123456789ab":   "0123456789ab",
		"v1.2.4-0.20260101120000-0123456789ab": "0123456789ab",
		"v1.2.3":                               "",
		"(devel)":                              "",
	} {
		if _, got := recorded(&debug.BuildInfo{Main: debug.Module{Version: version}}); got != want {
			t.Errorf("%s: got the commit %q, want %q", version, got, want)
		}
	}
}
