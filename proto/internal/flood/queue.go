// Package flood decides when a node relays a flood, and whether it has to.
package flood

import (
	"iter"
	"slices"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	maxWaiting = 256 // packets in one Queue
	maxSenders = 6   // that are remembered for one packet
)

// A Queue is the floods that a node has yet to relay, in order of arrival. While they wait, the
// node notes who else relays them.
type Queue struct{ waiting []Packet }

// A Packet is a flood that waits.
type Packet struct {
	wire.Data
	Senders []proto.ID // the neighbours from which it has been heard
	due     proto.Time
}

// Full reports whether Add must not be called.
func (q *Queue) Full() bool { return len(q.waiting) == maxWaiting }

// Add keeps a copy of d, which a neighbour has sent, until it is due.
func (q *Queue) Add(from proto.ID, d *wire.Data, due proto.Time) {
	q.waiting = append(q.waiting, Packet{hold.Clone(*d), append(make([]proto.ID, 0, maxSenders), from), due})
}

// NoteCopy takes a further copy of d from a neighbour.
func (q *Queue) NoteCopy(from proto.ID, d *wire.Data) {
	for i := range q.waiting {
		if p := &q.waiting[i]; p.Sequence == d.Sequence && p.Source.ID == d.Source.ID && len(p.Senders) < maxSenders {
			p.Senders = append(p.Senders, from)
		}
	}
}

// Deadline is when the first packet is due.
func (q *Queue) Deadline() proto.Time {
	if len(q.waiting) == 0 {
		return proto.Never
	}
	return q.waiting[0].due
}

// Take removes and yields the packets that are due by then. None overtakes another.
func (q *Queue) Take(by proto.Time) iter.Seq[*Packet] {
	return func(yield func(*Packet) bool) {
		n := 0
		for more := true; more && n < len(q.waiting) && q.waiting[n].due <= by; n++ {
			more = yield(&q.waiting[n])
		}
		q.waiting = slices.Delete(q.waiting, 0, n)
	}
}
