package lab

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/lab/machine"
	"github.com/kimononet/kimono/internal/lab/ns3"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A State is a stage in a node's life.
type State string

// The states. The radio of a node is on when it is Running or Exited.
const (
	Waiting State = "waiting" // for its time in the flight
	Running State = "running"
	Exited  State = "exited" // its daemon has ended, or gone into the background
	Killed  State = "killed"
)

type node struct {
	number  int
	plan    *scenario.Node
	state   State
	machine *machine.Machine // nil once killed
	gps     *receiver        // nil once killed, and for a node without a fix
	faults  *scenario.GPS    // turns the truth into what gps says
	fixDue  time.Duration
	daemon  *daemon // the latest; nil at first
}

func (n *node) onAir() bool { return n.state == Running || n.state == Exited }

// ID is that of the node with a number.
func ID(number int) proto.ID { return proto.IDFromMAC(bpf.RadioMAC(number)) }

// Address is the mesh IPv4 address of the node with a number.
func Address(number int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, byte(number)}) }

// Dir is a node's own directory, under the same path on the node and on the host.
func (l *Lab) Dir(number int) string { return nodeDir(l.config.Name, number) }

// Socket is the control socket of a node's kimono daemon. On the node it is the default one.
func (l *Lab) Socket(number int) string { return filepath.Join(l.Dir(number), "kimono.sock") }

// assemble gives n a machine, a radio and a GPS receiver.
func (l *Lab) assemble(n *node) (err error) {
	dir := l.Dir(n.number)
	if err = os.MkdirAll(dir, 0o700); err == nil {
		n.machine, err = machine.Boot(machine.Config{
			Hostname: fmt.Sprint("node", n.number),
			Keep:     home,
			Links:    map[string]string{"/run/kimono": dir},
		})
	}
	if err == nil {
		err = l.air.connect(n.machine, n.number, l.radioAddress(n.number))
	}
	if err == nil && n.plan.Backbone {
		err = l.plugIn(n)
	}
	if err == nil && !n.plan.NoFix {
		n.gps, err = newReceiver(l.gpsPath(n.number))
	}
	if err != nil {
		n.switchOff()
		return fmt.Errorf("node %d: %w", n.number, err)
	}
	return nil
}

// switchOff kills everything on the node at once, as a power cut would.
func (n *node) switchOff() {
	if n.machine != nil {
		n.machine.Close()
	}
	if n.gps != nil {
		n.gps.close()
	}
	n.state, n.machine, n.gps = Killed, nil, nil
}

func checkNumber(number, nodes int) error {
	if number < 1 || number > nodes {
		return fmt.Errorf("there is no node %d: the lab's nodes are 1 to %d", number, nodes)
	}
	return nil
}

// with calls f on a node, under the lock.
func (l *Lab) with(number int, f func(*node) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := checkNumber(number, len(l.nodes)); err != nil {
		return err
	}
	return f(l.nodes[number-1])
}

// State is that of a node, and empty if there is no such node.
func (l *Lab) State(number int) (s State) {
	_ = l.with(number, func(n *node) error {
		s = n.state
		return nil
	})
	return s
}

// Kill destroys a node at once, with all that runs on it.
func (l *Lab) Kill(number int) error {
	return l.with(number, func(n *node) error {
		n.switchOff()
		return l.place()
	})
}

// Restart kills a node if it lives, and starts it afresh wherever its flight has come to.
func (l *Lab) Restart(number int) error {
	return l.with(number, func(n *node) error {
		n.switchOff()
		if n.daemon != nil {
			n.daemon.await() // the next one needs its socket
		}
		if n.plan.Death <= l.Now() {
			n.plan.Death = scenario.Never
		}
		if err := l.assemble(n); err != nil {
			return err
		}
		return l.launch(n)
	})
}

func (l *Lab) machine(number int) (m *machine.Machine, err error) {
	err = l.with(number, func(n *node) error {
		if m = n.machine; m == nil {
			return fmt.Errorf("node %d has been killed: \"kimono lab restart %[1]d\" brings it back", number)
		}
		return nil
	})
	return m, err
}

// Do calls f on a node, as machine.Do does.
func (l *Lab) Do(number int, f func() error) error {
	m, err := l.machine(number)
	if err != nil {
		return err
	}
	return m.Do(f)
}

// Node is a snapshot of a node.
type Node struct {
	Number  int        `json:"node"`
	State   State      `json:"state"`
	ID      proto.ID   `json:"id"`
	Address netip.Addr `json:"address"`
	IPv6    netip.Addr `json:"ipv6"`
	X       float64    `json:"x"` // metres east
	Y       float64    `json:"y"` // north
	Z       float64    `json:"z"` // up
	Lat     float64    `json:"lat"`
	Lon     float64    `json:"lon"`
	Speed   float64    `json:"speed"` // metres a second
	Fix     bool       `json:"fix"`   // it has a GPS receiver
	InRange []int      `json:"in_range"`
	Frames  uint64     `json:"air_frames"` // that it has sent
	Bytes   uint64     `json:"air_bytes"`
	Log     string     `json:"log"`

	// Only the ns-3 air has these.
	Airtime float64   `json:"air_time_s,omitempty"` // for which it has transmitted
	Pace    *ns3.Pace `json:"ns3,omitempty"`        // the same for every node
}

// At is the node's place.
func (n *Node) At() geo.Vector { return geo.Vector{X: n.X, Y: n.Y, Z: n.Z} }

// Nodes is a snapshot of all the nodes, in the order of their numbers.
func (l *Lab) Nodes() []Node {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.Now()
	nodes := make([]Node, len(l.nodes))
	for i, n := range l.nodes {
		at, velocity := n.plan.Track.At(now)
		fix := l.config.Flight.Plane.Fix(at, velocity)
		nodes[i] = Node{
			Number: n.number, State: n.state, ID: ID(n.number), Address: Address(n.number), IPv6: ID(n.number).Addr(),
			X: at.X, Y: at.Y, Z: at.Z, Lat: fix.Lat, Lon: fix.Lon, Speed: velocity.Length(),
			Fix: !n.plan.NoFix, InRange: []int{}, Log: l.logPath(n.number),
		}
		nodes[i].Frames, nodes[i].Bytes = l.air.Sent(n.number)
		if w, ok := l.air.medium.(wifi); ok {
			nodes[i].Airtime, nodes[i].Pace = w.Airtime(n.number).Seconds(), new(w.Pace())
		}
		for j, other := range l.nodes[:i] {
			if n.onAir() && other.onAir() && at.Sub(nodes[j].At()).Length() <= l.config.Range {
				nodes[i].InRange = append(nodes[i].InRange, other.number)
				nodes[j].InRange = append(nodes[j].InRange, n.number)
			}
		}
	}
	return nodes
}
