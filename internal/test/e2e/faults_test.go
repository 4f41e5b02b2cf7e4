package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// awaitFault waits until a node's status names a fault, and checks that its log has done so too.
func (m mesh) awaitFault(node int, problem string) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("node %d reports %q", node, problem), func() bool {
		return strings.Contains(fmt.Sprint(m.status(node).Faults), problem)
	})
	m.logs(node, problem)
}

func (m mesh) logs(node int, want string) {
	m.t.Helper()
	if log, _ := os.ReadFile(m.Nodes()[node-1].Log); !strings.Contains(string(log), want) {
		m.t.Errorf("node %d: got a log without %q", node, want)
	}
}

func openAndSealed(t *testing.T, test func(t *testing.T, key []string)) {
	t.Parallel()
	t.Run("open", func(t *testing.T) { t.Parallel(); test(t, nil) })
	t.Run("sealed", func(t *testing.T) {
		t.Parallel()
		key, _ := keygen(t)
		test(t, []string{"--key-file", key})
	})
}

// Nodes 1 and 4 are three hops apart. Nodes 5 and 6 hear only each other.
func TestNodesWithOneMACAddressSaySo(t *testing.T) {
	openAndSealed(t, func(t *testing.T, key []string) {
		const far, near = "06:00:00:00:00:01", "06:00:00:00:00:02" // the lab's air offers frames for these to every radio
		m := start(t, placed(t, []geo.Vector{{}, {X: 120}, {X: 240}, {X: 360}, {Y: 900}, {Y: 950}}, append(key, "--beacon", "500ms")...))
		for node, mac := range map[int]string{1: far, 4: far, 5: near, 6: near} {
			m.run(node, "ip", "link", "set", lab.Radio, "address", mac)
		}
		m.awaitFault(1, far+" is the MAC address of both this node and node4")
		m.awaitFault(4, far+" is the MAC address of both this node and node1")
		m.awaitFault(2, far+" is the MAC address of both node")
		m.awaitFault(5, near+" is the MAC address of both this node and a neighbour")
		m.prints(6, `a neighbour; give one of them another, with "ip link set`, "kimono", "status")
	})
}

func TestANeighbourOnAnotherUDPPortIsNamed(t *testing.T) {
	t.Parallel()
	c := placed(t, make([]geo.Vector, 3), "--link", "udp", "--beacon", "500ms")
	c.NodeFlags = map[int][]string{3: {"--udp-port", "5001"}}
	m := start(t, c)
	m.route(1, 2)
	m.awaitFault(1, fmt.Sprint(lab.ID(3), " uses the udp-port 5001, and this node 5000"))
	if got := m.status(1).Faults; len(got) != 1 {
		t.Errorf("got %v, want no other fault", got)
	}
}

func TestAMismatchedNeighbourIsNamedUntilItIsCured(t *testing.T) {
	openAndSealed(t, func(t *testing.T, key []string) {
		type stranger struct{ flags, seenAs, sees string }
		withKey := strings.Join(key, " ")
		all := []stranger{
			{"--protocol kspr " + withKey, "uses the protocol kspr, and this node kimono", "uses the protocol kimono"},
			{"--ethertype 0x88b6 " + withKey, "uses the ethertype 0x88b6, and this node 0x88b5", "uses the ethertype 0x88b5"},
			{"--link udp " + withKey, "uses the link udp, and this node ether", "uses the link ether"},
			{"--protocol hlmp --link hlmp", "uses the link hlmp", "uses the link ether"},
		}
		if other, _ := keygen(t); key == nil {
			all = append(all, stranger{"--key-file " + other, "uses the key", "has no key, and this node has one"})
		} else {
			all = append(all, stranger{"--key-file " + other, "uses the key", "uses the key"}, stranger{"", "has no key", "uses the key"})
		}
		c := placed(t, make([]geo.Vector, 1+len(all)), "--beacon", "500ms")
		c.NodeFlags = map[int][]string{1: key}
		for i, s := range all {
			c.NodeFlags[i+2] = strings.Fields(s.flags)
		}
		m := start(t, c)
		for i, s := range all {
			m.awaitFault(1, fmt.Sprint(lab.ID(i+2), " ", s.seenAs))
			m.awaitFault(i+2, fmt.Sprint(lab.ID(1), " ", s.sees))
		}
		m.prints(1, fmt.Sprint("warn wlan0 neighbors ", lab.ID(3), " uses the ethertype 0x88b6"), "kimono", "doctor", lab.Radio)

		for i := range all {
			c.NodeFlags[i+2] = key
			must(t, m.Restart(i+2))
		}
		testenv.Eventually(t, "every fault has ended", func() bool { return len(m.status(1).Faults) == 0 })
		m.logs(1, `msg="a fault has ended" kind=other_ethertype`)
		m.prints(1, "ok wlan0 neighbors none was heard", "kimono", "doctor", lab.Radio, "--listen", "600ms")
	})
}
