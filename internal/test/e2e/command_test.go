package e2e

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/demo"
	"github.com/kimononet/kimono/internal/lab/trial"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// kimono runs the program on the host. It returns the exit status, and then the output or the complaint.
func kimono(t *testing.T, input string, args ...string) (int, string) {
	t.Helper()
	path := program(t)
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	var output, complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &output, &complaint
	must(t, cmd.Start())
	if cmd.Wait() != nil {
		return cmd.ProcessState.ExitCode(), complaint.String()
	}
	return 0, output.String()
}

// succeed runs "kimono lab", and returns its output.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	status, output := kimono(t, "", append([]string{"lab"}, args...)...)
	if status != 0 {
		t.Fatalf("kimono lab %s: exit status %d: %s", strings.Join(args, " "), status, output)
	}
	return output
}

func decode[T any](t *testing.T, lines string) (all []T) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var v T
		must(t, json.Unmarshal([]byte(line), &v))
		all = append(all, v)
	}
	return all
}

// background starts the program, and waits for its first line. The network namespace in which it
// runs is new, and stands for a host that nothing else changes.
func background(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(program(t), args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET}
	output, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait()
	})
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		t.Fatalf("kimono %s ended without a word", strings.Join(args, " "))
	}
	return cmd
}

func TestAUserWorksInALab(t *testing.T) {
	t.Parallel()
	name, pcap := "--name="+labName(), filepath.Join(t.TempDir(), "air.pcap")
	up := background(t, "lab", "up", "line", name, "--nodes", "3", "--pcap", pcap, "--no-fix-nodes", "3",
		"--node-flags", "2=--range 140", "--", "--tun", "mesh{node}")

	if got := succeed(t, "exec", name, "2", "sh", "-c", "kimono status --json"); !strings.Contains(got, `"mesh2"`) || !regexp.MustCompile(`"range": ?140`).MatchString(got) {
		t.Errorf("node 2's status is %s, want its own TUN and range", got)
	}
	if status, got := kimono(t, "typed", "lab", "exec", name, "1", "--", "sh", "-c", "cat >&2; exit 7"); status != 7 || got != "typed" {
		t.Errorf("got status %d and %q, want 7 and the input", status, got)
	}
	succeed(t, "move", name, "3", "120,30,10", "--speed", "1000")
	succeed(t, "exec", name, "3", "kimono", "lab", "kill", "2")
	nodes := decode[lab.Node](t, succeed(t, "list", name, "--json"))
	if n := nodes[2]; n.X != 120 || n.Y != 30 || n.Z != 10 || n.Fix || !slices.Equal(n.InRange, []int{1}) || nodes[1].State != lab.Killed {
		t.Errorf("got %+v, want node 3 moved, without a fix, and with only node 1 left", nodes)
	}
	if status, got := kimono(t, "", "lab", "exec", name, "2", "true"); status != 1 || !strings.Contains(got, "killed") {
		t.Errorf("got status %d and %q, want to be told that node 2 was killed", status, got)
	}
	succeed(t, "restart", name, "2")
	succeed(t, "exec", name, "2", "kimono", "status")

	succeed(t, "down", name)
	must(t, up.Wait())
	if captured, err := os.ReadFile(pcap); err != nil || !bytes.Contains(captured, []byte("\x88\xb5\xbe\xc0\x01")) {
		t.Errorf("the capture has none of our frames (%v)", err)
	}
}

// processesOf finds the live processes that were started on the nodes of a lab.
func processesOf(name string) (found []string) {
	all, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range all {
		environment, _ := os.ReadFile(process + "/environ")
		args, _ := os.ReadFile(process + "/cmdline")
		if bytes.Contains(environment, []byte(lab.NameVariable+"="+name+"\x00")) || bytes.Contains(args, []byte("/"+name+"/")) {
			found = append(found, string(args))
		}
	}
	return found
}

// host describes what a lab could change around a process: devices, addresses, routes and mounts.
func host(t *testing.T, pid int) string {
	var b strings.Builder
	for _, file := range []string{"net/dev", "net/if_inet6", "net/route", "net/ipv6_route", "mounts"} {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
		for line := range strings.Lines(string(text)) {
			if file != "mounts" || regexp.MustCompile(` /(proc|sys|run|run/kimono\S*) `).MatchString(line) {
				b.WriteString(line)
			}
		}
	}
	if b.Len() == 0 {
		t.Fatalf("process %d has gone", pid)
	}
	return b.String()
}

func TestALabLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{unix.SIGINT, unix.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			testenv.Root(t)
			bystander := exec.CommandContext(t.Context(), "sleep", "600")
			bystander.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET}
			must(t, bystander.Start())
			t.Cleanup(func() { _ = bystander.Wait() })
			untouched := host(t, bystander.Process.Pid)

			name := labName()
			up := background(t, "lab", "up", "--nodes", "2", "--name", name)
			succeed(t, "exec", "--name", name, "1", "sh", "-c", "setsid nohup sleep 600 >/dev/null 2>&1 &")
			testenv.Eventually(t, "two machines, two daemons and the sleep run", func() bool { return len(processesOf(name)) >= 5 })
			if got := host(t, up.Process.Pid); got != untouched {
				t.Errorf("the lab's host has\n%s\nwant\n%s", got, untouched)
			}

			must(t, up.Process.Signal(signal))
			if err := up.Wait(); signal == unix.SIGINT {
				must(t, err)
			}
			testenv.Eventually(t, "all its processes have gone", func() bool { return len(processesOf(name)) == 0 })
			if signal == unix.SIGKILL {
				background(t, "lab", "up", "--nodes", "2", "--name", labName())
			}
			if _, err := os.Stat("/run/kimono-lab/" + name); err == nil {
				t.Error("its directory is still there")
			}
		})
	}
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		args   string
		status int
		want   string
	}{
		{"up ring", 2, "is no layout"},
		{"up void --nodes 5", 2, "at least 8"},
		{"up --nodes 251", 2, "at most 250"},
		{"up --name ../x", 2, "cannot name a lab"},
		{"up --node-flags 6=--link", 2, "no node 6"},
		{"up --daemon {interface}", 2, "placeholders are"},
		{"up --name NAME -- --link carrier-pigeon", 1, "carrier-pigeon"},
		{"up --name NAME --pcap /nowhere/air.pcap", 1, "cannot capture"},
		{"run paper --channel fading", 2, "cannot be fading"},
		{"up --air water", 2, "no air"},
		{"up --fading 2", 2, "add --air ns3"},
		{"up --air ns3 --bit-rate 6", 2, "its own rate"},
		{"run mission --air disc", 2, "cannot be wifi"},
		{"run mission --shadowing 4", 2, "no shadowing"},
		{"run paper --clock-offset 1h", 2, "clock"},
		{"run missing.toml", 1, "missing.toml"},
		{"list --name NAME", 1, "no lab named"},
		{"move 1 north", 2, "not a place"},
		{"move 1 NaN,0", 2, "must be within"},
		{"demo --duration 0s", 2, "must be from"},
	} {
		status, got := kimono(t, "", strings.Fields("lab "+strings.ReplaceAll(tt.args, "NAME", labName()))...)
		if status != tt.status || !strings.Contains(got, tt.want) || strings.Count(got, "\n") != 1 {
			t.Errorf("%s: got status %d and %q, want %d and one line with %q", tt.args, status, got, tt.status, tt.want)
		}
	}
}

func TestTheDemoPingsOverSeveralHops(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), program(t), "lab", "demo", "--name", labName(), "--duration", patience.String())
	output, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())
	shown := regexp.MustCompile(`(?s)route 1( [>~] \d+){3,} [>~] 14 .*reply \d+ in `)
	var got string
	for lines, interrupted := bufio.NewScanner(output), false; lines.Scan(); {
		if got += lines.Text() + "\n"; !interrupted && shown.MatchString(got) {
			interrupted = cmd.Process.Signal(os.Interrupt) == nil
		}
	}
	summed := regexp.MustCompile(`\d+ pings, [1-9]\d* answered`)
	if err := cmd.Wait(); err != nil || !shown.MatchString(got) || !summed.MatchString(got) || strings.Contains(got, "\x1b") {
		t.Errorf("want plain lines with a route, a reply and a summary, got %v and\n%s", err, got)
	}
}

func TestTheDemoTakesItsTimeFromWhenTheLabIsUp(t *testing.T) {
	t.Parallel()
	m := start(t, lab.Config{Name: labName(), Flight: demo.Flight(1, time.Second), Range: demo.Range, Kimono: program(t), Daemon: "sleep 600"})
	testenv.Eventually(t, "the lab is older than the demo is long", func() bool { return m.Now() > time.Second })
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	must(t, err)
	defer out.Close()
	began := time.Now()
	if err := demo.Run(t.Context(), m.Lab, time.Second, out); err == nil || !strings.Contains(err.Error(), "no ping was answered") {
		t.Errorf("got %v, want to be told that nothing routes", err)
	}
	if got, _ := os.ReadFile(out.Name()); !regexp.MustCompile(`[1-9] pings, 0 answered`).Match(got) || time.Since(began) < time.Second {
		t.Errorf("got %q after %v, want a second of pings", got, time.Since(began))
	}
}

func TestAScenarioRunsInTheLab(t *testing.T) {
	t.Parallel()
	// Node 0 is the sink. Two of the other three can reach it.
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "tracks.ns"), []byte(
		"$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 100\n$node_(1) set Y_ 0\n"+
			"$node_(2) set X_ 200\n$node_(2) set Y_ 0\n$node_(3) set X_ 900\n$node_(3) set Y_ 0\n"), 0o644))
	file := filepath.Join(dir, "short.toml")
	must(t, os.WriteFile(file, []byte("mobility = 'tracks.ns'\nwarmup = '2s'\npackets = 30\nrate = 30\nhold = '2s'\n"), 0o644))
	for _, place := range []string{"known", "unknown"} {
		t.Run("the sink's place is "+place, func(t *testing.T) {
			t.Parallel()
			got := decode[trial.Summary](t, succeed(t, "run", file, "--sink-place", place, "--json"))[0]
			if got.Sent != 30 || got.Delivery != got.Ceiling || got.Delivered == 0 || got.Delivered == 30 || got.Duplicates > 0 || got.AirRate == 0 {
				t.Errorf("got %+v, want just those packets delivered that had a path", got)
			}
		})
	}
}

func TestTheComparisonRunsEveryDaemon(t *testing.T) {
	t.Parallel()
	testenv.Tool(t, "babeld")
	testenv.Tool(t, "yggdrasil")
	rows := decode[trial.Summary](t, succeed(t, "compare", "--json", "--runs", "1", "--jobs", "7",
		"--nodes", "3", "--area", "100x100", "--warmup", "2s", "--packets", "60", "--hold", "100ms"))
	var names []string
	for _, r := range rows {
		if names = append(names, r.Protocol); r.Sent != 60 || r.Delivered == 0 || r.AirBytes < 64*uint64(r.Delivered) {
			t.Errorf("got %+v, want packets delivered over the air", r)
		}
	}
	want := []string{"kimono", "kimono, moving sink", "babeld", "babeld-fast", "yggdrasil"}
	if trial.Enter(new(lab.Config), "batman-adv") == nil { // it depends on this computer's kernel
		want = slices.Insert(want, 4, "batman-adv", "batman-adv-fast")
	}
	if !slices.Equal(names, want) {
		t.Errorf("got the rows %q, want %q", names, want)
	}
}
