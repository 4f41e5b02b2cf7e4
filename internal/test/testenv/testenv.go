// Package testenv gives tests what they need of the machine. A test that lacks something
// skips with the reason, or fails when CI is "true".
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Missing ends a test that cannot run here.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Root requires the rights to make namespaces and to load eBPF.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "needs root, for network namespaces and eBPF")
	}
}

// Tool requires a program, and returns its path.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs %s", name)
	}
	return path
}

// NS3 requires what the lab compiles its ns-3 helper with.
func NS3(t testing.TB) {
	t.Helper()
	Tool(t, "g++")
	if _, err := os.Stat("/usr/include/ns3/wifi-module.h"); err != nil {
		Missing(t, "needs libns3-dev")
	}
}

// Output returns what a program prints, and ends the test if it fails.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &complaints)
	}
	return string(out)
}

// Sample requires a third-party input file, and returns its path. Such files are not part of the
// project: they lie under shared/data, beside the checkout.
func Sample(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Checkout(t), "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs the sample file ../shared/data/%s: CONTRIBUTING.md says where it comes from", name)
	}
	return path
}

// Checkout is the directory that holds go.mod.
func Checkout(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	Missing(t, "needs to run inside the checkout")
	return ""
}

// Eventually waits until done reports true. Its patience is a guard against hanging, and no measure of speed.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	giveUp := time.After(time.Minute)
	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for !done() {
		select {
		case <-poll.C:
		case <-giveUp:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
