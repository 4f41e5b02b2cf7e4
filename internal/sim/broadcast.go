package sim

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

// missed is the end of a broadcast at a node that had a path to its source, and never got it.
const missed proto.Reason = "missed"

// partsLifetime is how long one division of the mesh serves. A node at 40 m/s moves 2 m in that time.
const partsLifetime = 50 * time.Millisecond

// parts is the mesh, divided into the sets of running nodes that have paths to each other.
type parts struct {
	of    []int // for each node, the first node of its part, or -1 if it is not running
	until time.Duration
}

// connected returns the parts of the mesh as it is now.
func (w *World) connected() []int {
	if w.Now() < w.parts.until && len(w.parts.of) == len(w.nodes) {
		return w.parts.of
	}
	of := make([]int, len(w.nodes))
	for i := range of {
		of[i] = -1
	}
	var frontier, near []int
	for first, n := range w.nodes {
		if of[first] < 0 && n.running {
			of[first], frontier = first, append(frontier, first)
		}
		for ; len(frontier) > 0; frontier = frontier[1:] {
			near = w.links.Near(near[:0], frontier[0], w.Now())
			for _, to := range near {
				if of[to] < 0 && w.nodes[to].running && w.links.Linked(frontier[0], to, w.Now()) {
					of[to], frontier = first, append(frontier, to)
				}
			}
		}
	}
	w.parts = parts{of, w.Now() + partsLifetime}
	return of
}

// A standing is what one node has had of a broadcast.
type standing uint8

const (
	apart   standing = iota // it had no path to the source, so its copy counts for nothing
	waiting                 // it had a path, and has no copy yet
	served
)

// openBroadcast counts p as one packet for each node that has a path to its source. Each receiver is a flow.
func (l *ledger) openBroadcast(p scenario.Packet, now time.Duration, parts []int) int {
	e := entry{to: scenario.Everyone, size: p.Size, sent: now, audience: make([]standing, len(parts))}
	for node, part := range parts {
		if node != p.From && part >= 0 && part == parts[p.From] {
			e.audience[node] = waiting
			l.flowOf(flowKey{kind: scenario.Broadcast, to: node}).countSent()
			l.counts.Sent++
			l.counts.Reachable++
			l.counts.ReachableHeld++
		}
	}
	l.packets = append(l.packets, e)
	return len(l.packets) - 1
}

func (l *ledger) deliverBroadcast(packet, node int, now time.Duration, hops int) {
	switch e := &l.packets[packet]; {
	case node >= len(e.audience) || e.audience[node] == apart:
	case e.audience[node] == served:
		l.counts.Duplicates++
	default:
		e.audience[node] = served
		l.countDelivery(&entry{size: e.size, sent: e.sent, flow: l.flowOf(flowKey{kind: scenario.Broadcast, to: node})}, now, hops)
	}
}

func (l *ledger) closeBroadcast(e *entry, drops map[string]int64) {
	for _, s := range e.audience {
		if s == waiting {
			drops[string(missed)]++
		}
	}
}

// busyMeter finds the node that senses the channel busy for longest, while the applications send.
type busyMeter interface{ Busy(node int) time.Duration }

// measureBusy sets the timers that take that time, if the channel keeps it.
func (w *World) measureBusy() {
	air, ok := w.air.(busyMeter)
	if !ok || w.flight.MeasureFrom >= w.flight.MeasureUntil {
		return
	}
	var before []time.Duration
	w.clock.NewTimer(func() {
		for node := range w.nodes {
			before = append(before, air.Busy(node))
		}
	}).Set(w.flight.MeasureFrom)
	w.clock.NewTimer(func() {
		for node, busy := range before {
			w.ledger.counts.Busiest = max(w.ledger.counts.Busiest, (air.Busy(node) - busy).Microseconds())
		}
	}).Set(w.flight.MeasureUntil)
}
