package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
)

// DefaultID is the ID of the node with an index, unless it is given another. It is a locally
// administered MAC address.
func DefaultID(node int) proto.ID { return 0x02_00_00_00_00_01 + proto.ID(node) }

// ownSettings are the keys of a [[node]] table that the map page edits too.
func (n *Node) ownSettings() []setting {
	return []setting{
		{name: "address", value: nodeID{&n.ID}},
		{name: "speed", value: number[float64]{&n.Speed, 0, maxSpeed, " m/s"}},
		{name: "bearing", value: number[float64]{&n.Bearing, -360, 360, " degrees"}},
	}
}

// Set changes the node's address, speed or bearing.
func (n *Node) Set(name, text string) error { return set(n.ownSettings(), name, text) }

type nodeID struct{ field *proto.ID }

func (n nodeID) String() string { return n.field.String() }

func (n nodeID) Set(text string) error {
	id, err := proto.ParseID(text)
	if err != nil || !id.IsNode() {
		return errors.New("must be a MAC address such as 02:00:00:00:00:2a, and not all zeros or all ones")
	}
	*n.field = id
	return nil
}

// Roam is the track of a node that leaves a Waypoint with its own Speed and Bearing.
func (s *Scenario) Roam(rng *rand.Rand, n *Node, from mobility.Waypoint, until time.Duration) mobility.Track {
	m := s.Mobility
	m.Speed = n.Speed
	return m.Roam(rng, from, n.Bearing*math.Pi/180, until)
}

// Waypoints is a generous estimate of the length of all random tracks together, up to a time.
func (s *Scenario) Waypoints(until time.Duration) float64 {
	var sum float64
	if len(s.Tracks) == 0 {
		sum = float64(s.Nodes) * s.Mobility.Waypoints(until)
	}
	var own float64
	for _, n := range s.Listed {
		m := mobility.Model{Kind: s.Mobility.Kind, Area: s.Mobility.Area, Speed: n.Speed}
		if m.Kind == mobility.Static { // it bounces, as a walk does
			m.Kind = mobility.Walk
		}
		own += m.Waypoints(until)
	}
	return max(sum, own)
}

// Prolong extends the random tracks of a flight of s to a later time. Their earlier parts do not change.
func (s *Scenario) Prolong(f *Flight, until time.Duration) {
	for i := range f.Nodes {
		switch n := &f.Nodes[i]; {
		case n.Speed > 0:
			n.Track = s.Roam(f.Rand(Movement, i), n, n.Track[0], until)
		case s.IsRandom(i) && !n.Track.IsStill():
			n.Track = s.Mobility.Track(f.Rand(Movement, i), until)
		}
	}
}

// IsRandom reports whether all of a node's track is left to the mobility model.
func (s *Scenario) IsRandom(node int) bool {
	return len(s.Tracks) == 0 && node >= s.Gateways && (node >= len(s.Listed) || s.Listed[node].Track == nil)
}

// checkListed refuses a speed that has no place to start from, and an address that two nodes have.
func (s *Scenario) checkListed() error {
	owners := map[proto.ID]int{}
	for i, n := range s.Listed {
		key, id := fmt.Sprintf("node.%d.", i), cmp.Or(n.ID, DefaultID(i))
		if n.Speed > 0 && len(n.Track) != 1 {
			return conflictf(key+"speed", "needs the key at, for where the node starts")
		}
		other, taken := owners[id]
		if unlisted := id - DefaultID(0); unlisted >= proto.ID(len(s.Listed)) && unlisted < proto.ID(s.Nodes) {
			other, taken = int(unlisted), true
		}
		if taken {
			return conflictf(key+"address", "node %d has %v too; give each node its own", other, id)
		}
		owners[id] = i
	}
	return nil
}
