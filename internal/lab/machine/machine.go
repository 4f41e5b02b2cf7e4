// Package machine makes small Linux machines out of namespaces. Each has its own network,
// processes, host name and /run, and shares the rest of the host's files.
//
// Nothing but its first process holds a machine together, and that process ends when its owner
// does, however the owner ends. The kernel then kills the others and removes the devices.
package machine

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const namespaces = unix.CLONE_NEWNET | unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWUTS

// A Machine is a handle on a running machine.
type Machine struct {
	first *os.File  // a pidfd, which unlike a process ID never comes to mean another process
	stdin io.Closer // the first process's standard input; only the owner has it
}

// Config says how a machine differs from the host.
type Config struct {
	Hostname string
	Keep     string            // a directory under /run that stays visible
	Links    map[string]string // symbolic links to make under /run, and their targets
}

// Boot starts a machine, whose only network device is a loopback that is down.
func Boot(c Config) (*Machine, error) {
	pidfd := -1
	cmd := &exec.Cmd{
		Path:        "/proc/self/exe",
		Args:        c.args(),
		SysProcAttr: &syscall.SysProcAttr{Cloneflags: namespaces, Setsid: true, PidFD: &pidfd},
	}
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		stdin.Close()
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("cannot make namespaces (a container must be privileged): %w", err)
	}
	output, _ := io.ReadAll(stdout)
	go cmd.Wait() //nolint:errcheck // it only reaps
	m := &Machine{os.NewFile(uintptr(pidfd), "pidfd"), stdin}
	if string(output) != ready {
		m.Close()
		return nil, fmt.Errorf("cannot set up the namespaces of %s: %s", c.Hostname, output)
	}
	return m, nil
}

// File stands for the machine. It can be sent to another process, for FromFile.
func (m *Machine) File() *os.File { return m.first }

// FromFile returns a handle on a machine that another process owns.
func FromFile(f *os.File) *Machine { return &Machine{first: f} }

// Close gives up the handle. If it is the owner's, everything on the machine is killed.
func (m *Machine) Close() {
	if m.stdin != nil {
		m.stdin.Close()
	}
	m.first.Close()
}

// Do calls f on a thread that is inside the machine. The sockets that f opens and the processes
// that it starts stay there. Goroutines that it starts run on the host, and so does a net.Dialer
// that has several addresses to try.
func (m *Machine) Do(f func() error) error {
	done := make(chan error)
	go onSpareThread(func() {
		err := m.enter()
		if err == nil {
			err = f()
		}
		done <- err
	})
	return <-done
}

// onSpareThread calls f on a thread that ends with the calling goroutine.
func onSpareThread(f func()) {
	runtime.LockOSThread()
	if unix.Gettid() != unix.Getpid() {
		f()
		return
	}
	// The main thread never ends, and /proc/self shows its namespaces. Keep it busy, and take another.
	defer runtime.UnlockOSThread()
	done := make(chan struct{})
	go func() {
		defer close(done)
		onSpareThread(f)
	}()
	<-done
}

func (m *Machine) enter() error {
	// A thread that shares its working directory with others may not change its mounts.
	if err := unix.Unshare(unix.CLONE_FS); err != nil {
		return os.NewSyscallError("unshare", err)
	}
	dir, _ := unix.Getwd()
	first, err := m.first.SyscallConn()
	if err != nil {
		return err
	}
	gone := first.Control(func(fd uintptr) { err = unix.Setns(int(fd), namespaces) })
	switch {
	case gone != nil || errors.Is(err, unix.ESRCH):
		return errors.New("the machine has been switched off")
	case errors.Is(err, unix.EINVAL):
		return errors.New("cannot enter the machine: that takes Linux 5.8, and cannot be done from another machine of a lab")
	case err != nil:
		return os.NewSyscallError("setns", err)
	}
	_ = unix.Chdir(dir) // a directory that the machine cannot see leaves us in /
	return nil
}
