package tty

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestAConsoleOrAGettyOnThePortIsNamed(t *testing.T) {
	for _, c := range []struct{ consoles, holder, want string }{
		{"tty1 ttyS0", "agetty", "take console=ttyS0"},
		{"tty1", "agetty", "serial-getty@ttyS0"},
		{"tty1 ttyS01", "kimono", "<nil>"},
	} {
		root := t.TempDir()
		create := func(path, content string) error {
			path = filepath.Join(root, path)
			return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content+"\n"), 0o644))
		}
		if err := errors.Join(
			create("dev/ttyS0", ""), os.Symlink("ttyS0", root+"/dev/serial0"), create("sys/class/tty/console/active", c.consoles),
			create("proc/7/comm", c.holder), os.Mkdir(root+"/proc/7/fd", 0o755), os.Symlink(root+"/dev/ttyS0", root+"/proc/7/fd/0"),
		); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(check(root, root+"/dev/serial0")); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A chattyPort is a pty on which a device speaks, at 4800 baud, until the test ends.
type chattyPort struct {
	t    *testing.T
	path string
	far  int
}

func newChattyPort(t *testing.T) chattyPort {
	t.Parallel()
	far, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	ok(t, err)
	number, err := unix.IoctlGetInt(far, unix.TIOCGPTN)
	ok(t, errors.Join(err, unix.IoctlSetPointerInt(far, unix.TIOCSPTLCK, 0),
		unix.IoctlSetTermios(far, unix.TCSETS, &unix.Termios{Cflag: unix.B4800 | unix.CS8 | unix.CREAD, Cc: [19]byte{unix.VMIN: 1}})))
	done := make(chan struct{})
	go func() {
		defer close(done)
		for tick := time.Tick(10 * time.Millisecond); t.Context().Err() == nil; <-tick {
			_, _ = unix.Write(far, []byte("x"))
		}
		unix.Close(far)
	}()
	t.Cleanup(func() { <-done })
	return chattyPort{t, fmt.Sprint("/dev/pts/", number), far}
}

// run starts a shell script that has the port as $0, and waits until it has opened it.
func (p chattyPort) run(script string) (pid int, stop func()) {
	cmd := exec.Command("sh", "-c", script, p.path)
	ok(p.t, cmd.Start())
	stop = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	p.t.Cleanup(stop)
	testenv.Eventually(p.t, "the other program has the port", func() bool {
		target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/3", cmd.Process.Pid))
		return target == p.path && read("/proc", fmt.Sprint(cmd.Process.Pid), "comm") != "sh"
	})
	return cmd.Process.Pid, stop
}

// open runs Open on a thread of its own, so that it may have fewer rights than the test.
func (p chattyPort) open(asService bool) (port *Port, err error) {
	p.t.Run("open", func(t *testing.T) {
		if asService {
			testenv.AsService(t)
		}
		port, err = Open(t.Context(), p.path, 115200)
	})
	if port != nil {
		p.t.Cleanup(func() { port.Close() })
	}
	return port, err
}

func TestPortThatAnotherProgramReadsIsLeftAlone(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		asService    bool
		script, want string
	}{
		"named":               {false, `exec cat "$0"`, `"cat" (process PID) has /dev/pts/`},
		"by its command line": {true, `exec cat "$0"`, `it seems that "cat" (process PID) has /dev/pts/`},
		"only by its reading": {true, `exec cat 3<"$0" <&3`, "another program has /dev/pts/"},
	} {
		t.Run(name, func(t *testing.T) {
			if c.asService {
				testenv.Root(t)
			}
			p := newChattyPort(t)
			pid, _ := p.run(c.script)
			_, err := p.open(c.asService)
			if want := strings.ReplaceAll(c.want, "PID", fmt.Sprint(pid)); !errors.As(err, new(BusyError)) || !strings.HasPrefix(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
			if line, err := unix.IoctlGetTermios(p.far, unix.TCGETS); err != nil || line.Cflag&unix.CBAUD != unix.B4800 {
				t.Errorf("got the settings %+v and %v, want the other program's 4800 baud", line, err)
			}
		})
	}
}

func TestWriterOfCorrectionsAndMakerOfThePtyAreNoRivals(t *testing.T) {
	p := newChattyPort(t)
	p.run(`exec sleep 60 3>"$0"`)
	p.run(`exec sleep 60 3<"$0" 4</dev/ptmx`)
	_, err := p.open(false)
	ok(t, err)
}

func TestProgramThatComesLaterIsNamedUntilItLeaves(t *testing.T) {
	p := newChattyPort(t)
	port, err := p.open(false)
	ok(t, err)
	if got := port.Warning(); got != "" {
		t.Errorf("alone: got the warning %q", got)
	}
	pid, stop := p.run(`exec cat "$0"`)
	if got, want := port.Warning(), fmt.Sprintf(`"cat" (process %d)`, pid); !strings.Contains(got, want) {
		t.Errorf("got the warning %q, want %s", got, want)
	}
	stop()
	if got := port.Warning(); got != "" {
		t.Errorf("alone again: got the warning %q", got)
	}
}
