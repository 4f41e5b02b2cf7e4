package testenv

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

// Network moves the calling test's goroutine into a new network namespace, for the rest of its life.
// The sockets that it opens and the programs that it starts are there too, but not its subtests.
func Network(t testing.TB) {
	t.Helper()
	Root(t)
	runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
	if err := syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
		Missing(t, "needs a network namespace: %v", err)
	}
	Sysctl(t, "net.ipv4.conf.all.rp_filter", "0") // these are copied from the host
	Sysctl(t, "net.ipv4.conf.default.rp_filter", "0")
	Sysctl(t, "net.ipv4.ip_forward", "0")
}

// Sysctl sets a parameter of the namespace that Network has made.
func Sysctl(t testing.TB, name, value string) {
	t.Helper()
	if err := os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0); err != nil {
		t.Fatal(err)
	}
}

// Run runs command lines that have no quotes, and fails the test if one fails.
func Run(t testing.TB, lines ...string) {
	t.Helper()
	for _, line := range lines {
		args := strings.Fields(line)
		if out, err := exec.Command(Tool(t, args[0]), args[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", line, err, out)
		}
	}
}
