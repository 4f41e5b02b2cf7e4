package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// hostProgram is the argv[0] under which the test binary is the kimono command.
const hostProgram = "kimono-on-test-host"

func init() {
	if filepath.Base(os.Args[0]) == hostProgram {
		os.Exit(run())
	}
}

// A testHost is a network namespace with the radio r0, and perhaps a node.
type testHost struct {
	*testing.T
	number, thread int
	calls          chan func()
	socket         string
	node           *exec.Cmd
	log            bytes.Buffer
	wrapper        []string // runs the node, as setpriv does
}

func newTestHost(t *testing.T, number int) *testHost {
	testenv.Root(t)
	dir, err := os.MkdirTemp("", "kimono") //nolint:usetesting // a test's name would not fit in a socket's path
	if err != nil {
		t.Fatal(err)
	}
	h := &testHost{T: t, number: number, calls: make(chan func()), socket: filepath.Join(dir, "run", "sock")}
	go func() {
		for f := range h.calls {
			f()
		}
	}()
	t.Cleanup(func() {
		h.down(syscall.SIGKILL)
		close(h.calls)
		os.RemoveAll(dir)
	})
	h.do(func() { testenv.Network(t); h.thread = syscall.Gettid() })
	h.shell("ip link set lo up")
	return h
}

// joinedHosts is two hosts whose radios hear each other.
func joinedHosts(t *testing.T) (a, b *testHost) {
	t.Parallel()
	a, b = newTestHost(t, 1), newTestHost(t, 2)
	a.join(b, "r0", a.id(), b.id())
	return a, b
}

func (h *testHost) id() string { return fmt.Sprintf("02:00:00:00:00:%02x", h.number) }

func (h *testHost) join(peer *testHost, name, mac, peerMAC string) {
	h.shell(fmt.Sprintf("ip link add %s address %s type veth peer name %[1]s address %[3]s netns %d", name, mac, peerMAC, peer.thread))
	h.shell("ip link set " + name + " up")
	peer.shell("ip link set " + name + " up")
}

// do calls f inside the namespace.
func (h *testHost) do(f func()) {
	done, returned := make(chan struct{}), false
	h.calls <- func() {
		defer close(done)
		f()
		returned = true
	}
	if <-done; !returned {
		h.FailNow()
	}
}

func (h *testHost) shell(lines ...string) { h.do(func() { testenv.Run(h.T, lines...) }) }

// command prepares "kimono args" on h's socket.
func (h *testHost) command(args string) *exec.Cmd {
	self, err := os.Executable()
	if err != nil {
		h.Fatal(err)
	}
	program := filepath.Join(filepath.Dir(h.socket), "..", hostProgram)
	_ = os.Symlink(self, program) // unless it is there already
	if !strings.Contains(args, "--socket ") {
		args += " --socket " + h.socket
	}
	words := append([]string{program}, strings.Fields(args)...)
	if strings.HasPrefix(args, "up") && h.wrapper != nil {
		words = append(h.wrapper[:len(h.wrapper):len(h.wrapper)], words...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	h.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	return cmd
}

func (h *testHost) start(cmd *exec.Cmd) {
	h.do(func() {
		if err := cmd.Start(); err != nil {
			h.Fatal(err)
		}
	})
}

// kimono runs a command to its end.
func (h *testHost) kimono(args, stdin string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	cmd := h.command(args)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &out, &errs
	h.start(cmd)
	_ = cmd.Wait()
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// prints runs a command that must succeed, and print each of wants.
func (h *testHost) prints(args string, wants ...string) string {
	h.Helper()
	stdout, stderr, status := h.kimono(args, "")
	if status != 0 {
		h.Fatalf("%s: exit %d: %s", args, status, stderr)
	}
	for _, want := range wants {
		if !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
			h.Errorf("%s: got\n%s\nwant %s", args, stdout, want)
		}
	}
	return stdout
}

// fails runs a command that must end with that status and one line of error.
func (h *testHost) fails(args, stdin string, wantStatus int, want string) {
	h.Helper()
	if _, stderr, status := h.kimono(args, stdin); status != wantStatus || !strings.Contains(stderr, want) || strings.Count(stderr, "\n") != 1 {
		h.Errorf("%s: got exit %d and %q, want exit %d and one line with %q", args, status, stderr, wantStatus, want)
	}
}

// up starts a node at 10.77.0.N, 100 m north of node N-1.
func (h *testHost) up(flags string) {
	if !strings.Contains(flags, "--tun none") {
		flags += fmt.Sprintf(" --address 10.77.0.%d/24", h.number)
	}
	h.log.Reset()
	h.node = h.command(fmt.Sprintf("up r0 --position static:%.4f,8 %s", 47+0.0009*float64(h.number), flags))
	h.node.Stderr = &h.log
	h.start(h.node)
	testenv.Eventually(h.T, "the node answers", func() bool {
		_, err := control.Call(h.Context(), h.socket, control.Request{Op: control.OpStatus})
		return err == nil
	})
}

// down ends the node, and returns its exit status.
func (h *testHost) down(signal syscall.Signal) int {
	node := h.node
	if h.node = nil; node == nil {
		return 0
	}
	_ = node.Process.Signal(signal)
	_ = node.Wait()
	if h.Failed() {
		h.Logf("node %d said:\n%s", h.number, &h.log)
	}
	return node.ProcessState.ExitCode()
}

func (h *testHost) status() (s control.Status) {
	if err := json.Unmarshal([]byte(h.prints("status --json")), &s); err != nil {
		h.Fatal(err)
	}
	return s
}

// reaches waits until the system's ping gets an answer.
func (h *testHost) reaches(address string) {
	h.Helper()
	ping := testenv.Tool(h.T, "ping")
	testenv.Eventually(h.T, address+" answers", func() (ok bool) {
		h.do(func() { ok = exec.Command(ping, "-c1", "-W0.3", address).Run() == nil })
		return ok
	})
}
