package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// prints waits until a command succeeds on a node, and its output has want, whatever the spacing.
func (m mesh) prints(node int, want string, args ...string) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("%q prints %q on node %d", args, want, node), func() bool {
		out, _ := m.begin(node, nil, args...)()
		return strings.Contains(strings.Join(strings.Fields(out), " "), want)
	})
}

func TestTheSwarmIsListedAndReachedByName(t *testing.T) {
	t.Parallel()
	key, _ := keygen(t)
	c := arranged(t, lab.Line, 4, "--key-file", key)
	c.NodeFlags = map[int][]string{2: {"--name", "pi"}, 3: {"--name", "Pi"}, 4: {"--name", "drone4", "--address", "fd00::4/64"}}
	m := start(t, c)
	m.prints(1, "(drone4)", "kimono", "ping", "DRONE4.LOCAL", "-c1")
	m.prints(1, "- drone4 round trip", "kimono", "trace", "drone4")
	m.run(1, "kimono", "send", "drone4")

	var all []control.Node
	testenv.Eventually(t, "every node answers", func() bool {
		must(t, json.Unmarshal([]byte(m.run(1, "kimono", "nodes", "--json")), &all))
		return len(all) == 4 && !slices.ContainsFunc(all, func(n control.Node) bool { return !n.Answered || n.FixAge == nil })
	})
	for i, want := range []string{
		"node1 [10.77.0.1] 0 false", "drone4 [10.77.0.4 fd00::4] 3 false", "pi [10.77.0.2] 1 true", "Pi [10.77.0.3] 2 true",
	} {
		n := all[i]
		got := fmt.Sprint(n.Name, " ", n.Addresses[:len(n.Addresses)-1], " ", *n.Hops, " ", n.DuplicateName)
		if got != want || n.Key != m.status(1).Key.Keys[0].ID || n.Version == "" || n.Motion == nil {
			t.Errorf("got %s in %+v, want %s, with a key, a version and a position", got, n, want)
		}
	}
	both := fmt.Sprintf("2 nodes are named pi (%v, %v)", lab.ID(2), lab.ID(3))
	testenv.Eventually(t, "ping refuses a shared name", func() bool {
		_, err := m.begin(4, nil, "kimono", "ping", "pi", "-c1")()
		return err != nil && strings.Contains(err.Error(), both)
	})
	m.awaitFault(4, both)
}

// The real avahi-daemon and the C library's resolver run at the two ends of a line.
func TestAvahiPublishesANameAcrossTheMesh(t *testing.T) {
	t.Parallel()
	daemon, getent := testenv.Tool(t, "avahi-daemon"), testenv.Tool(t, "getent")
	debian, err := os.ReadFile(avahi.ConfigPath)
	must(t, err)
	key, _ := keygen(t)
	m := start(t, arranged(t, lab.Line, 4, "--key-file", key))
	doctor := []string{"sh", "-c", "kimono doctor --listen 0; true"} // it finds no Wi-Fi card
	m.prints(1, "cannot find node1.local: set allow-point-to-point=yes", doctor...)
	m.run(2, "sh", "-c", "echo 3f2a9c0d1e4b > /proc/sys/kernel/hostname") // a container's, which avahi takes as it is
	m.prints(2, "host-name=node-3f2a9c0d1e4b", doctor...)

	for node, name := range map[int]string{1: "", 4: "drone4"} {
		path := filepath.Join(t.TempDir(), "avahi-daemon.conf")
		text := avahi.Node{Device: "kimono0", Name: name}.Configure(string(debian))
		text = strings.Replace(text, "[server]", "[server]\nenable-dbus=no\ndeny-interfaces="+lab.Radio, 1)
		must(t, os.WriteFile(path, []byte(text), 0o644))
		m.run(node, "mount", "--bind", path, avahi.ConfigPath) // each node has its own mounts
		if node == 1 {
			m.prints(1, "avahi-daemon is not running", doctor...)
		}
		m.run(node, daemon, "--daemonize", "--no-rlimits") // it ends with the node
	}
	m.prints(1, "10.77.0.4 STREAM", getent, "ahostsv4", "drone4.local")
	m.prints(4, "10.77.0.1 STREAM", getent, "ahostsv4", "node1.local")
	m.prints(1, "ok host avahi publishes node1.local at 10.77.0.1 on kimono0 ok host mdns", doctor...)
	m.prints(4, "set host-name=node4", doctor...)
}
