package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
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

	duplicateSystem = "duplicate_system"
)

// systems finds the vehicles that share a MAVLink system ID, which a ground station would take for one.
// A node that forwards MAVLink adds its autopilot's ID, as one byte, to the note on each of its claims.
type systems struct {
	sync.Mutex
	byNode map[proto.ID]system // with this node's own, as it last claimed it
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

// sharing returns the nodes that have each system ID, in order.
func (s *systems) sharing() map[byte][]proto.ID {
	s.Lock()
	defer s.Unlock()
	all := map[byte][]proto.ID{}
	for _, node := range slices.Sorted(maps.Keys(s.byNode)) {
		id := s.byNode[node].id
		all[id] = append(all[id], node)
	}
	return all
}

// due forgets the nodes that have fallen silent, and reports whether this node must claim its own ID now.
func (s *systems) due(now time.Time, self proto.ID, own byte) bool {
	clashes := len(s.sharing()[own]) > 1
	s.Lock()
	defer s.Unlock()
	gap := max(leastSystemGap, time.Duration(len(s.byNode))*systemSpacing)
	maps.DeleteFunc(s.byNode, func(node proto.ID, e system) bool { return node != self && now.Sub(e.heard) > systemGaps*gap })
	return own != s.byNode[self].id || clashes && now.Sub(s.byNode[self].heard) >= gap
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

// systemDue reports whether a claim is due for the sake of the node's system ID.
func (n *node) systemDue(now time.Time) bool { return n.systems.due(now, n.id, n.ownSystem()) }

// systemFaults gives each node's ID beside its name, since cloned boards have one host name too.
func (n *node) systemFaults() (all []control.Fault) {
	sharing := n.systems.sharing()
	for _, id := range slices.Sorted(maps.Keys(sharing)) {
		if nodes := sharing[id]; len(nodes) > 1 && len(all) < maxDuplicates {
			var labels []string
			for _, node := range nodes[:min(len(nodes), maxDuplicates)] {
				labels = append(labels, fmt.Sprintf("%s (%v)", cmp.Or(n.names.Name(node), "a node"), node))
			}
			all = append(all, control.Fault{
				Kind: duplicateSystem, Node: nodes[0],
				Problem: fmt.Sprintf("%d vehicles are MAVLink system %d, and obey each other's commands: %s", len(nodes), id, strings.Join(labels, ", ")),
				Remedy:  "give each autopilot its own MAV_SYS_ID (PX4), or MAV_SYSID or SYSID_THISMAV (ArduPilot)",
			})
		}
	}
	return all
}
