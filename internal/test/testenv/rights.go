package testenv

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// AsService leaves the calling test's goroutine only the capabilities of the systemd unit. Without
// CAP_PERFMON, the kernel is stricter with an eBPF program.
func AsService(t testing.TB) {
	t.Helper()
	Root(t)
	runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
	var sets [2]unix.CapUserData
	for _, c := range []int{unix.CAP_NET_ADMIN, unix.CAP_NET_RAW, unix.CAP_BPF} {
		sets[c/32].Effective |= 1 << (c % 32)
		sets[c/32].Permitted |= 1 << (c % 32)
	}
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		t.Fatal(err)
	}
}
