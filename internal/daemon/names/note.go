package names

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A note is a count of runs (1), and the runs. The first is the sender's own.
//
// The others are pairs of runs with one ID. A router discards a flood that bears its own ID, so two
// such nodes never hear each other's notes, and depend on a third node to repeat them.
const (
	maxPairs = 4

	// twinGap is the time between the notes of a node that has a twin, so that the fault's end is soon seen.
	twinGap = 5 * time.Second

	// When all nodes have reason to send a note, they take turns over turnTime for each node.
	turnTime = time.Second
)

// notes is this node's reasons to send a note before its next claim is due.
type notes struct {
	sent time.Time
	turn float64 // this node's place among all, from 0 to 1

	newcomer time.Time // when a node was met that may not know this one; or zero
	pairs    []pair
	nearTwin bool
}

// A pair is an ID with two runs, which no other node has repeated since.
type pair struct {
	id    proto.ID
	since time.Time
}

// Hear takes the note on another node's claim to an address, and reports whether it was well formed.
func (d *Directory) Hear(from proto.ID, address netip.Addr, note []byte) bool {
	now := d.lock()
	defer d.mu.Unlock()
	runs, _ := parseNote(note, now)
	if len(runs) == 0 || runs[0].ID != from {
		return false
	}
	n := &d.notes
	e, isNew := d.record(runs[0], address)
	if isNew && n.newcomer.IsZero() {
		n.newcomer = now
	}
	// A new run under a known ID is usually a restart. If it is not, the older run must hear of it.
	suspect := isNew && e.other.ID != 0 || e.hasTwins(now)
	if suspect && len(n.pairs) < maxPairs && !slices.ContainsFunc(n.pairs, func(p pair) bool { return p.id == from }) {
		n.pairs = append(n.pairs, pair{from, now})
	}
	for _, r := range runs[1:] {
		d.record(r)
		n.pairs = slices.DeleteFunc(n.pairs, func(p pair) bool { return p.id == r.ID })
	}
	return true
}

func parseNote(note []byte, now time.Time) (runs []Run, rest []byte) {
	if len(note) == 0 || note[0] > 1+2*maxPairs {
		return nil, nil
	}
	runs, rest, ok := make([]Run, note[0]), note[1:], false
	for i := range runs {
		if runs[i], rest, ok = ParseRun(rest, now); !ok {
			return nil, nil
		}
	}
	return runs, rest
}

// After returns what the sender has added to a note, after its runs.
func After(note []byte) []byte {
	_, rest := parseNote(note, time.Time{})
	return rest
}

// HearTwin records that a neighbour has this node's ID. The neighbour knows that only for as long as it
// hears this node, which may otherwise be silent for minutes.
func (d *Directory) HearTwin() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notes.nearTwin = true
}

// Due reports whether this node should send its note now, though no claim is due.
func (d *Directory) Due() bool {
	now := d.lock()
	defer d.mu.Unlock()
	n := &d.notes
	wait := time.Duration(n.turn * float64(len(d.nodes)) * float64(turnTime))
	return !n.newcomer.IsZero() && now.Sub(n.newcomer) >= wait ||
		len(n.pairs) > 0 && now.Sub(n.pairs[0].since) >= wait ||
		(n.nearTwin || d.nodes[d.id].hasTwins(now)) && now.Sub(n.sent) >= twinGap
}

// Note returns the note for a claim that this node sends now.
func (d *Directory) Note() []byte {
	now := d.lock()
	defer d.mu.Unlock()
	note := d.nodes[d.id].latest.Append([]byte{1}, now)
	for _, p := range d.notes.pairs {
		if e := d.nodes[p.id]; e != nil && e.other.ID != 0 { // it may have been replaced
			note = e.other.Append(e.latest.Append(note, now), now)
			note[0] += 2
		}
	}
	d.notes = notes{sent: now, turn: rand.Float64()}
	return note
}
