package daemon

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/proto"
)

const (
	// A node whose system ID clashes says so each leastSystemGap, or each systemSpacing for every
	// vehicle heard if that is longer. What it has said counts for systemGaps of those gaps.
	leastSystemGap, systemSpacing, systemGaps = 5 * time.Second, time.Second / 2, 4

	maxSystems = 1024
)

// systems finds the vehicles that share a MAVLink system ID, which a ground station would take for one.
// A node that forwards MAVLink adds its autopilot's ID, as one byte, to the note on each of its claims.
type systems struct {
	sync.Mutex
	byNode map[proto.ID]system // with this node's own, as it last claimed it
	logged []control.SystemClash
}

type system struct {
	id    byte
	heard time.Time
}

// set records a node's system ID, which is 0 if it has none.
func (s *systems) set(now time.Time, node proto.ID, id byte) {
	s.Lock()
	defer s.Unlock()
	if s.byNode == nil {
		s.byNode = map[proto.ID]system{}
	}
	if delete(s.byNode, node); id != 0 && len(s.byNode) < maxSystems {
		s.byNode[node] = system{id, now}
	}
}

// step returns the clashes in order of ID, and whether this node must claim its own ID now.
func (s *systems) step(now time.Time, self proto.ID, own byte) (clashes []control.SystemClash, due bool) {
	s.Lock()
	defer s.Unlock()
	gap := max(leastSystemGap, time.Duration(len(s.byNode))*systemSpacing)
	maps.DeleteFunc(s.byNode, func(node proto.ID, e system) bool { return node != self && now.Sub(e.heard) > systemGaps*gap })
	sharing := map[byte][]control.Vehicle{}
	for _, node := range slices.Sorted(maps.Keys(s.byNode)) {
		id := s.byNode[node].id
		sharing[id] = append(sharing[id], control.Vehicle{ID: node})
	}
	for _, id := range slices.Sorted(maps.Keys(sharing)) {
		if len(sharing[id]) > 1 {
			clashes = append(clashes, control.SystemClash{System: id, Nodes: sharing[id]})
		}
	}
	return clashes, own != s.byNode[self].id || len(sharing[own]) > 1 && now.Sub(s.byNode[self].heard) >= gap
}

func (n *node) ownSystem() byte {
	if n.forwarder == nil {
		return 0
	}
	return n.forwarder.System()
}

// note is what the node adds to a claim that it sends now.
func (n *node) note() []byte {
	note, own := n.names.Note(), n.ownSystem()
	if n.systems.set(time.Now(), n.id, own); own != 0 {
		note = append(note, own)
	}
	return note
}

// hearNote runs on the engine's goroutine.
func (n *node) hearNote(from proto.ID, address netip.Addr, note []byte) bool {
	var id byte
	if rest := names.After(note); len(rest) > 0 {
		id = rest[0]
	}
	n.systems.set(time.Now(), from, id)
	return n.names.Hear(from, address, note)
}

// checkSystems logs the clashes that are new, and reports whether a claim is due for their sake.
func (n *node) checkSystems(now time.Time) (due bool) {
	clashes, due := n.systems.step(now, n.id, n.ownSystem())
	logged := n.systems.clashing()
	for _, c := range clashes {
		for i, v := range c.Nodes {
			c.Nodes[i].Name = n.names.Name(v.ID)
		}
		if !slices.ContainsFunc(logged, func(old control.SystemClash) bool { return slices.Equal(old.Nodes, c.Nodes) }) {
			n.log.Warn("several vehicles have one MAVLink system ID, so each obeys the others' commands", "system", int(c.System), "nodes", c.Names(),
				"fix", "give each its own MAV_SYSID (ArduPilot; SYSID_THISMAV before 4.7) or MAV_SYS_ID (PX4)")
		}
	}
	n.systems.Lock()
	defer n.systems.Unlock()
	n.systems.logged = clashes
	return due
}

// clashing lists the clashes that have been logged and have not ended.
func (s *systems) clashing() []control.SystemClash {
	s.Lock()
	defer s.Unlock()
	return s.logged
}
