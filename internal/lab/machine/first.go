package machine

import (
	"fmt"
	"io"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

const (
	firstName = "kimono-lab-machine" // the argv[0] that makes this program a machine's first process
	ready     = "ready"
)

// The first process is this same program, which init takes over before main or the tests can start.
func init() {
	if os.Args[0] != firstName || os.Getpid() != 1 {
		return
	}
	if err := setUp(parseArgs(os.Args)); err != nil {
		fmt.Print(err)
		os.Exit(1)
	}
	signal.Ignore(unix.SIGCHLD) // so the kernel reaps orphans
	fmt.Print(ready)
	os.Stdout.Close()
	_, _ = io.Copy(io.Discard, os.Stdin) // until the owner closes the pipe, or dies
	unix.Exit(0)                         // os.Exit would linger for a second under the race detector
}

func (c Config) args() []string {
	args := []string{firstName, c.Hostname, c.Keep}
	for link, target := range c.Links {
		args = append(args, link, target)
	}
	return args
}

func parseArgs(args []string) Config {
	c := Config{Hostname: args[1], Keep: args[2], Links: map[string]string{}}
	for pair := args[3:]; len(pair) >= 2; pair = pair[2:] {
		c.Links[pair[0]] = pair[1]
	}
	return c
}

// setUp makes /proc, /sys and /run show this machine in place of the host.
func setUp(c Config) error {
	kept, err := os.Open(c.Keep)
	if err != nil {
		return err
	}
	defer kept.Close()

	// First of all: from here on, no mount of ours reaches the host.
	if err := mount("", "/", "", unix.MS_REC|unix.MS_SLAVE); err != nil {
		return err
	}
	for _, m := range []struct{ dir, kind string }{{"/proc", "proc"}, {"/sys", "sysfs"}, {"/run", "tmpfs"}} {
		if err := mount(m.kind, m.dir, m.kind, unix.MS_NOSUID|unix.MS_NODEV); err != nil {
			return err
		}
	}
	if err := os.Chmod("/run", 0o755); err != nil {
		return err
	}
	if err := os.MkdirAll(c.Keep, 0o700); err != nil {
		return err
	}
	if err := mount(fmt.Sprintf("/proc/self/fd/%d", kept.Fd()), c.Keep, "", unix.MS_BIND); err != nil {
		return err
	}
	for link, target := range c.Links {
		if err := os.Symlink(target, link); err != nil {
			return err
		}
	}
	return os.NewSyscallError("sethostname", unix.Sethostname([]byte(c.Hostname)))
}

func mount(source, dir, kind string, flags uintptr) error {
	return os.NewSyscallError("mount "+dir, unix.Mount(source, dir, kind, flags, ""))
}
