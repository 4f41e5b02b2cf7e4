package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// patience guards against hanging. It is no measure of speed.
const patience = time.Minute

var (
	scratch string // holds the program, and its race reports
	build   sync.Once
	built   error
	labs    atomic.Int32
)

func TestMain(m *testing.M) { os.Exit(runTests(m)) }

// runTests fails if any process that the tests started, however it ended, has reported a race.
func runTests(m *testing.M) (status int) {
	var err error
	if scratch, err = os.MkdirTemp("", "kimono-e2e"); err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(scratch)
	os.Setenv("GORACE", "atexit_sleep_ms=0 log_path="+filepath.Join(scratch, "race"))
	_ = flag.Set("test.parallel", "4") // these tests mostly wait; a -parallel on the command line still wins
	status = m.Run()
	reports, _ := filepath.Glob(filepath.Join(scratch, "race.*"))
	for _, path := range reports {
		report, _ := os.ReadFile(path)
		fmt.Printf("FAIL: kimono reported a race:\n%s", report)
		status = 1
	}
	return status
}

// program is the path of kimono, built once, and with the race detector if the tests have it.
func program(t testing.TB) string {
	t.Helper()
	testenv.Root(t)
	path, checkout, goTool := filepath.Join(scratch, "kimono"), testenv.Checkout(t), testenv.Tool(t, "go")
	build.Do(func() {
		cmd := exec.Command(goTool, "build", "-buildvcs=false", "-o", path)
		if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			cmd.Args = append(cmd.Args, "-race")
		}
		cmd.Dir = filepath.Join(checkout, "cmd", "kimono")
		if out, err := cmd.CombinedOutput(); err != nil {
			built = fmt.Errorf("building kimono: %w\n%s", err, out)
		}
		// Reading the sources' directories tells "go test" that its cached result depends on them.
		for _, dir := range []string{"bpf", "cmd", "internal", "l2", "nic", "proto"} {
			_ = filepath.WalkDir(filepath.Join(checkout, dir), func(string, fs.DirEntry, error) error { return nil })
		}
	})
	must(t, built)
	return path
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func labName() string { return fmt.Sprintf("e2e-%d-%d", os.Getpid(), labs.Add(1)) }

// arranged describes a lab of kimono daemons in a layout.
func arranged(t testing.TB, layout lab.Layout, nodes int, flags ...string) lab.Config {
	s := layout.Scenario()
	s.Nodes = nodes
	must(t, layout.Arrange(&s))
	var places []geo.Vector
	for _, track := range s.Tracks {
		places = append(places, track[0].At)
	}
	return placed(t, places, flags...)
}

// placed describes a lab with a kimono daemon at each place, and a range of 150 m.
func placed(t testing.TB, places []geo.Vector, flags ...string) lab.Config {
	f := &scenario.Flight{Plane: geo.NewPlane(scenario.Paper().Origin)}
	for _, at := range places {
		f.Nodes = append(f.Nodes, scenario.Node{Track: mobility.Still(at), Death: scenario.Never})
	}
	return lab.Config{Name: labName(), Flight: f, Range: 150, Kimono: program(t), Flags: flags}
}

// A mesh is a lab under test. A daemon that fails, fails the test.
type mesh struct {
	*lab.Lab
	t    testing.TB
	name string
}

func start(t testing.TB, c lab.Config) mesh {
	t.Helper()
	l, err := lab.Start(t.Context(), c)
	must(t, err)
	m := mesh{l, t, c.Name}
	t.Cleanup(func() {
		if t.Failed() {
			m.describe()
		}
		must(t, l.Close())
	})
	return m
}

func (m mesh) describe() {
	for _, n := range m.Nodes() {
		log, _ := os.ReadFile(n.Log)
		reply, _ := m.ask(n.Number, control.Request{Op: control.OpStatus})
		status, _ := json.Marshal(reply.Status)
		m.t.Logf("node %d is %s, in range of %v: %s\n%s", n.Number, n.State, n.InRange, status, log)
	}
}

func (m mesh) ask(node int, r control.Request) (control.Reply, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	return control.Call(ctx, m.Socket(node), r)
}

func (m mesh) status(node int) (s *control.Status) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("node %d gives its status", node), func() bool {
		reply, _ := m.ask(node, control.Request{Op: control.OpStatus})
		s = reply.Status
		return s != nil
	})
	return s
}

// route waits until a trace gets through, and returns its nodes.
func (m mesh) route(from, to int) (nodes []int) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("node %d reaches node %d", from, to), func() bool {
		reply, err := m.ask(from, control.Request{Op: control.OpTrace, To: lab.Address(to).String()})
		if err == nil {
			for _, hop := range reply.Trace.Hops {
				nodes = append(nodes, int(hop.ID.MAC()[5]))
			}
		}
		return err == nil
	})
	return nodes
}

func (m mesh) move(node int, to geo.Vector, speed float64) {
	m.t.Helper()
	_, err := m.Move(node, to, speed)
	must(m.t, err)
}

// begin starts a command on a node, and returns what waits for it.
func (m mesh) begin(node int, input []byte, args ...string) (wait func() (string, error)) {
	m.t.Helper()
	var output, complaint bytes.Buffer
	cmd := lab.Command(m.name, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(input), &output, &complaint
	must(m.t, m.Do(node, cmd.Start))
	guard := time.AfterFunc(patience, func() { _ = cmd.Process.Kill() })
	return func() (string, error) {
		defer guard.Stop()
		if err := cmd.Wait(); err != nil {
			return "", fmt.Errorf("%s on node %d: %w\n%.2000s%s", strings.Join(args, " "), node, err, &output, &complaint)
		}
		return output.String(), nil
	}
}

// run runs a command on a node, which must succeed.
func (m mesh) run(node int, args ...string) string {
	m.t.Helper()
	output, err := m.begin(node, nil, args...)()
	must(m.t, err)
	return output
}

// ping waits for a reply to the system's own ping. That ends at the first ICMP error, and while there is no route.
func (m mesh) ping(from int, to fmt.Stringer) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("node %d has a reply from %v", from, to), func() bool {
		_, err := m.begin(from, nil, testenv.Tool(m.t, "ping"), "-n", "-c", "1", "-i", "0.2", "-w", "10", to.String())()
		return err == nil
	})
}
