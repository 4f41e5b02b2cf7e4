package deploy

import (
	"bufio"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// A board is a real systemd, in namespaces of its own, on a root that ends with the test.
type board struct {
	*testing.T
	pid string // of its systemd, on the host
}

// boot starts a board, which sees files at /mnt. With a command, it runs that first and boots read-only.
func boot(t *testing.T, files string, command ...string) board {
	t.Helper()
	const namespaces = syscall.CLONE_NEWNS | syscall.CLONE_NEWPID | syscall.CLONE_NEWNET |
		syscall.CLONE_NEWUTS | syscall.CLONE_NEWIPC | syscall.CLONE_NEWCGROUP
	cmd := exec.Command("testdata/boot", append([]string{t.TempDir(), files}, command...)...)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: namespaces, Setsid: true, Pdeathsig: syscall.SIGKILL, UseCgroupFD: true, CgroupFD: int(newCgroup(t).Fd()),
	}
	console, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	var said []string
	for lines := bufio.NewScanner(console); !slices.Contains(said, "booting"); said = append(said, lines.Text()) {
		if !lines.Scan() {
			t.Fatalf("the board did not boot:\n%s", strings.Join(said, "\n"))
		}
	}

	b := board{t, strconv.Itoa(cmd.Process.Pid)}
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := b.try("journalctl --no-pager -n 60")
			t.Log(journal)
		}
	})
	b.await("systemctl is-active systemd-journald")
	return b
}

// newCgroup makes one below this process's own, for a systemd to manage.
func newCgroup(t *testing.T) *os.File {
	mounts, err := exec.Command(testenv.Tool(t, "findmnt"), "-nt", "cgroup2", "-o", "TARGET").Output()
	if err != nil {
		testenv.Missing(t, "needs the cgroup2 file system")
	}
	_, own, _ := strings.Cut(read(t, "/proc/self/cgroup"), "0::")
	dir, err := os.MkdirTemp(filepath.Join(strings.Fields(string(mounts))[0], strings.TrimSpace(own)), "kimono-test") //nolint:usetesting // it is no file
	if err != nil {
		testenv.Missing(t, "needs a cgroup of its own: %v", err)
	}
	f, err := os.Open(dir)
	must(t, err)
	t.Cleanup(func() {
		f.Close()
		var groups []string
		_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				groups = append(groups, path)
			}
			return err
		})
		for _, group := range slices.Backward(groups) {
			testenv.Eventually(t, group+" is empty", func() bool { return os.Remove(group) == nil })
		}
	})
	return f
}

// try runs a shell command on the board.
func (b board) try(command string) (string, error) {
	cmd := exec.Command(testenv.Tool(b, "nsenter"), "--target", b.pid, "--all", "timeout", "90", "sh", "-ec", command)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"}
	out, err := cmd.CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// run runs a command that must succeed, and print each of wants.
func (b board) run(command string, wants ...string) string {
	b.Helper()
	out, err := b.try(command)
	if err != nil {
		b.Fatalf("%s: %v\n%s", command, err, out)
	}
	for _, want := range wants {
		if !strings.Contains(strings.Join(strings.Fields(out), " "), want) {
			b.Errorf("%s: got\n%s\nwant %s", command, out, want)
		}
	}
	return out
}

func (b board) await(command string) {
	b.Helper()
	testenv.Eventually(b, command+" succeeds", func() bool {
		_, err := b.try(command)
		return err == nil
	})
}

// wire gives two boards radios that hear each other, under different names.
func wire(a, b board) {
	testenv.Run(a, fmt.Sprintf("nsenter --target %s --net ip link add radio0 address 02:00:00:00:01:0a type veth peer name radio7 address 02:00:00:00:02:0b netns %s", a.pid, b.pid))
	a.run("ip link set radio0 up")
	b.run("ip link set radio7 up")
}
