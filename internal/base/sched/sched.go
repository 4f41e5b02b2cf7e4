// Package sched decides which frame a node sends next, and which it drops when the link is too slow.
// It does no I/O, so the engine and the simulator share it.
package sched

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// Limits is how many frames of each class may wait, from control to regular.
var Limits = [...]int{256, 256, 512}

// MaxWait is the longest that a frame waits for the link. By then its next hop may be out of range.
const MaxWait = 2 * time.Second

// minDelay is the least wait that an Observer hears of.
const minDelay = 5 * time.Millisecond

// Why the queue drops a frame, besides proto.QueueFull.
const (
	Timeout   proto.Reason = "queue_timeout" // it was still queued at its deadline
	Congested proto.Reason = "congested"     // its flow is faster than the link
)

// An Observer is a Router that wants to hear of congestion.
type Observer interface {
	// QueueDropped takes a frame that the queue had no room or no time for. It must not keep it.
	QueueDropped(now proto.Time, f *proto.Frame)

	// QueueDelayed takes the receiver of a frame that leaves after minDelay or more, unless it has a Spacing.
	QueueDelayed(now proto.Time, to proto.ID, waited time.Duration)

	// QueueMarked takes the Flow of a Markable frame that would have been dropped as a signal.
	QueueMarked(flow uint32)
}

// A Gauge is a Router that can tell when the channel is crowded, though the node's own queue may be empty.
type Gauge interface {
	Crowded(now proto.Time) bool
}

// A Scheduler holds one queue for each class, and serves them in strict priority. Within a class
// it shares the air fairly between flows, and keeps each flow's queue short. Frames without a Flow
// share one plain queue.
// It stops allocating once it has been as full as it gets.
type Scheduler struct {
	queues   [len(Limits)]queue
	peeked   *queue
	spare    *slot
	observer Observer // may be nil
	dropped  func(*proto.Frame, proto.Reason)
}

// A slot is a queued frame, which owns its bytes and has no Payload.
type slot struct {
	proto.Frame
	queuedAt proto.Time
	next     *slot
}

// New returns an empty Scheduler for a router's frames. It calls dropped with each frame that it gives up.
func New(router proto.Router, dropped func(*proto.Frame, proto.Reason)) *Scheduler {
	observer, _ := router.(Observer)
	return &Scheduler{observer: observer, dropped: dropped}
}

// DataClass is the class of a packet that asks for one. Data never travels in the control class.
func DataClass(asked proto.Class) proto.Class {
	if asked == proto.Communication {
		return asked
	}
	return proto.Regular
}

// ClassOf is the class in which f is queued.
func ClassOf(f *proto.Frame) proto.Class {
	if f.Class == proto.Control && !f.Data {
		return proto.Control
	}
	return DataClass(f.Class)
}

func (s *Scheduler) queueOf(class proto.Class) *queue { return &s.queues[class-proto.Control] }

// Len is how many frames of a class wait.
func (s *Scheduler) Len(class proto.Class) int { return s.queueOf(class).length }

// Full reports whether Push would drop a frame of that class.
func (s *Scheduler) Full(class proto.Class) bool { return s.Len(class) == Limits[class-proto.Control] }

// Admits reports whether there is room for a packet of the node's own. No flow of the node's may fill
// more than half of a queue: the rest is for other flows and for relayed frames, which have used the air already.
func (s *Scheduler) Admits(self proto.ID, p *proto.Packet) bool {
	q, half := s.queueOf(p.Class), Limits[p.Class-proto.Control]/2
	return q.length < half || q.lengthOf(0)+q.lengthOf(FlowOf(self, p.Service, p.SourcePort, p.Port, p.Payload)) < half
}

// First is the most urgent class that has a frame which may leave now, or zero.
func (s *Scheduler) First(now proto.Time) proto.Class {
	for class := proto.Control; class <= proto.Regular; class++ {
		if s.queueOf(class).isReady(now) {
			return class
		}
	}
	return 0
}

// Resumes is when frames that now wait for their spacing may leave, or Never.
func (s *Scheduler) Resumes(now proto.Time) proto.Time {
	at := proto.Never
	for i := range s.queues {
		if q := &s.queues[i]; q.length > 0 && q.resumeAt > now {
			at = min(at, q.resumeAt)
		}
	}
	return at
}

// Push queues a copy of f, and reports whether there was room. In a full queue it takes the place
// of the oldest frame of a flow that has more.
func (s *Scheduler) Push(now proto.Time, f *proto.Frame) bool {
	class := ClassOf(f)
	q := s.queueOf(class)
	if s.Full(class) {
		fattest := q.fattest()
		if fattest.id == 0 || fattest.id == queueID(f.Flow) {
			s.drop(now, f, proto.QueueFull)
			return false
		}
		s.drop(now, s.take(q, fattest), proto.QueueFull)
	}
	kept := s.spare
	if kept == nil {
		kept = new(slot)
	}
	s.spare = kept.next
	buffer := kept.Bytes
	*kept = slot{Frame: *f, queuedAt: now}
	kept.Class, kept.Bytes, kept.Payload = class, buffer, nil
	kept.Bytes = append(kept.Bytes[:0], f.Bytes...)
	if latest := now.Add(MaxWait); f.Deadline == 0 || f.Deadline > latest {
		kept.Deadline = latest
	}
	q.push(kept)
	return true
}

// Peek fills batch with the frames that should leave next, which are all of one class, and returns
// the part that it has filled. It first drops those that have waited too long. The frames stay
// queued until Pop, and their bytes are good until the next Push after that.
func (s *Scheduler) Peek(now proto.Time, batch []proto.Frame) []proto.Frame {
	for class := s.First(now); class != 0; class = s.First(now) {
		q := s.queueOf(class)
		f := q.next(now)
		if why := f.verdict(now); why == marked && s.observer != nil {
			s.observer.QueueMarked(f.first.Flow)
		} else if why != "" {
			s.drop(now, s.take(q, f), why)
			continue
		}
		n := 0
		s.peeked = q
		for at := f.first; at != nil && n < len(batch) && now <= at.Deadline && (n == 0 || at.Spacing == 0); at = at.next {
			batch[n] = at.Frame
			n++
		}
		return batch[:n]
	}
	return nil
}

// Pop removes the first n frames that Peek has just returned.
func (s *Scheduler) Pop(now proto.Time, n int) {
	for q := s.peeked; n > 0; n-- {
		f := &q.flows[0]
		waited := now.Sub(f.first.queuedAt)
		left := s.take(q, f)
		if f.credit -= airtime(left); left.Spacing > 0 { // a timer that fires a little late costs no rate
			q.resumeAt = max(q.resumeAt, now.Add(-left.Spacing/4)).Add(left.Spacing)
		} else if waited >= minDelay && s.observer != nil {
			s.observer.QueueDelayed(now, left.To, waited)
		}
	}
}

// Clear gives up every frame, for a reason that is no congestion.
func (s *Scheduler) Clear(why proto.Reason) {
	for class := s.First(proto.Never); class != 0; class = s.First(proto.Never) {
		q := s.queueOf(class)
		s.dropped(s.take(q, q.next(proto.Never)), why)
	}
}

// take removes the first frame of a flow. The result is good until the next Push.
func (s *Scheduler) take(q *queue, f *flow) *proto.Frame {
	first := f.first
	f.first, f.length, q.length = first.next, f.length-1, q.length-1
	first.next, s.spare = s.spare, first
	return &first.Frame
}

func (s *Scheduler) drop(now proto.Time, f *proto.Frame, why proto.Reason) {
	s.dropped(f, why)
	if s.observer != nil {
		s.observer.QueueDropped(now, f)
	}
}
