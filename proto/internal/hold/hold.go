// Package hold keeps the packets that wait for a look-up or for a path.
package hold

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// The limits of a Queue.
const (
	Max     = 1024 // packets, which is 1.5 MB
	MaxEach = 512  // for one destination

	// ReviewGap is how often held packets are reviewed. News prompts a review sooner,
	// but each held packet adds reviewCost to the least time between two.
	ReviewGap  = 100 * time.Millisecond
	reviewCost = 30 * time.Microsecond
)

// A Queue is the held packets, oldest first.
type Queue struct {
	packets, spare       []Packet
	count                map[proto.Address]int
	reviewedAt, reviewAt proto.Time
}

// A Packet is a held packet.
type Packet struct {
	wire.Data
	To           proto.Address
	Why          proto.Reason // NotFound while its destination is unknown
	Since, Until proto.Time
}

// NewQueue returns an empty Queue.
func NewQueue() Queue { return Queue{count: map[proto.Address]int{}} }

// Clone is a copy of d that shares no bytes with the frame that d came in.
func Clone(d wire.Data) wire.Data {
	d.Payload, d.Unknown = slices.Clone(d.Payload), slices.Clone(d.Unknown)
	return d
}

// Len is the number of held packets.
func (q *Queue) Len() int { return len(q.packets) }

// Add holds a copy of p. In a full queue, a destination with less than its share displaces
// the oldest packet of one with more. Add returns the packet that lost its place, which may be p.
func (q *Queue) Add(now proto.Time, p Packet) (lost Packet, full bool) {
	if q.count[p.To] >= MaxEach {
		return p, true
	}
	if full = len(q.packets) >= Max; full {
		share := Max / (len(q.count) + 1)
		over := func(other Packet) bool { return q.count[other.To] > share }
		if q.count[p.To] >= share || !slices.ContainsFunc(q.packets, over) {
			return p, true
		}
		i := slices.IndexFunc(q.packets, over)
		lost = q.packets[i]
		q.count[lost.To]--
		q.packets = slices.Delete(q.packets, i, i+1)
	}
	if len(q.packets) == 0 {
		q.reviewAt = now.Add(ReviewGap)
	}
	p.Data = Clone(p.Data)
	q.packets = append(q.packets, p)
	q.count[p.To]++
	return lost, full
}

// Deadline is when Review is next needed.
func (q *Queue) Deadline() proto.Time {
	if len(q.packets) == 0 {
		return proto.Never
	}
	return q.reviewAt
}

// ReviewSoon brings the next review forward, because there is news.
func (q *Queue) ReviewSoon() {
	q.reviewAt = min(q.reviewAt, q.reviewedAt.Add(reviewCost*time.Duration(len(q.packets))))
}

// Review offers each packet in order to keep, which may Add others, and lets go those that it refuses.
func (q *Queue) Review(now proto.Time, keep func(*Packet) bool) {
	packets := q.packets
	q.packets, q.spare = q.spare[:0], packets
	clear(q.count)
	for i := range packets {
		if p := &packets[i]; keep(p) {
			q.packets = append(q.packets, *p)
			q.count[p.To]++
		}
	}
	clear(packets)
	q.reviewedAt, q.reviewAt = now, now.Add(ReviewGap)
}
