package strangers

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/proto"
)

const (
	// At most maxListed strangers are listed. While that many last, further ones only add to the drop counters.
	maxListed = 16

	// A stranger is gone after leastSilence, and silentGaps times the usual gap between its frames.
	// That gap is 10 s for a node at rest, and up to 2 minutes for an idle one that searches on demand.
	leastSilence = 20 * time.Second
	silentGaps   = 4
	mostSilence  = 5 * time.Minute

	// It is cured sooner if it has sent a good frame. One good frame is not enough, since related
	// protocols share some of theirs, so it must also miss a bad one.
	leastCure, mostCure = 3 * time.Second, 15 * time.Second
)

// A Table holds a node's strangers. One goroutine calls Opened and Heard, and any may call the rest.
type Table struct {
	own    proto.ID
	keyed  bool
	opened byte // the type of the frame that the seal opened last

	watching atomic.Bool // a stranger is listed, so good frames matter

	mu      sync.Mutex
	entries map[proto.ID]*entry // also of those that have ended, to remember their gaps
}

type entry struct {
	Stranger
	described time.Time // when a frame last said just that
	refused   time.Time
	gap       time.Duration
	accepted  bool // a good frame has come since
}

// NewTable returns the table of the node own, which may have a key.
func NewTable(own proto.ID, keyed bool) *Table {
	return &Table{own: own, keyed: keyed, entries: map[proto.ID]*entry{}}
}

// Opened takes each frame that the seal passes to the router.
func (t *Table) Opened(frame []byte) {
	if len(frame) > atType {
		t.opened = frame[atType]
	}
}

// Heard takes each frame from the link, with the reason why the router refused it, if it did.
func (t *Table) Heard(from proto.ID, frame []byte, why proto.Reason) {
	if why != "" {
		t.Add(t.strangerOf(from, frame, why))
	} else if t.watching.Load() && from != t.own && new(fleet.Header).Parse(frame) != nil { // a fleet's frames need no key
		t.mu.Lock()
		defer t.mu.Unlock()
		if e := t.entries[from]; e != nil {
			e.accepted = true
		}
	}
}

// Add records a frame from a stranger. It ignores one that names no node.
func (t *Table) Add(s Stranger) {
	if !s.ID.IsNode() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	e := t.entries[s.ID]
	if e == nil {
		if len(t.entries) >= maxListed {
			maps.DeleteFunc(t.entries, func(_ proto.ID, e *entry) bool { return e.ended(now) })
		}
		if len(t.entries) >= maxListed && s.ID != t.own {
			return
		}
		e = new(entry)
		t.entries[s.ID] = e
	}
	e.refuse(now, s)
	t.watching.Store(true)
}

func (e *entry) refuse(now time.Time, s Stranger) {
	// The highest type that it has sent lately tells its protocol best.
	if s.Cause != OtherProtocol || e.Cause != OtherProtocol || s.number >= e.number || now.Sub(e.described) > leastSilence {
		e.Stranger, e.described = s, now
	}
	if gap := now.Sub(e.refused); gap < mostSilence/2 && (!e.accepted || gap < mostCure) {
		e.gap = max(gap, e.gap-gap/2)
	}
	e.refused, e.accepted = now, false
}

func (e *entry) ended(now time.Time) bool {
	silence := now.Sub(e.refused)
	return silence > min(leastSilence+silentGaps*e.gap, mostSilence) || e.accepted && silence > min(max(e.gap*3/2, leastCure), mostCure)
}

// List returns the strangers that last, in order of ID.
func (t *Table) List() (all []Stranger) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	for _, e := range t.entries {
		if !e.ended(now) {
			all = append(all, e.Stranger)
		}
	}
	t.watching.Store(len(all) > 0)
	slices.SortFunc(all, func(a, b Stranger) int { return cmp.Compare(a.ID, b.ID) })
	return all
}
