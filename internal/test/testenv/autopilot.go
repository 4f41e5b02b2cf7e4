package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// SerialPort makes a pty that appears at link, and returns the device's end of it. The root is that of another mount namespace, or empty.
func SerialPort(t testing.TB, root, link string) *os.File {
	t.Helper()
	fd, err := unix.Open(root+"/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		Missing(t, "needs a pty: %v", err)
	}
	far := os.NewFile(uintptr(fd), "ptmx")
	t.Cleanup(func() { far.Close() })
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)
	}
	if err == nil {
		err = os.Symlink(fmt.Sprint("/dev/pts/", number), root+link)
	}
	if err != nil {
		t.Fatal(err)
	}
	return far
}

// NodeMAVLink requires the npm package node-mavlink, and returns the command that runs a script of internal/test/testdata/mavlink.
func NodeMAVLink(t testing.TB, script string) []string {
	t.Helper()
	if _, err := os.Stat(filepath.Join(Checkout(t), ".ci/node_modules/node-mavlink")); err != nil {
		Missing(t, `needs node-mavlink: run "npm ci" in .ci`)
	}
	return []string{Tool(t, "node"), filepath.Join(Checkout(t), "internal/test/testdata/mavlink", script)}
}
