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

// Timeout is why a frame is dropped that was still queued at its deadline.
const Timeout proto.Reason = "queue_timeout"

// An Observer is a Router that wants to hear of congestion.
type Observer interface {
	// QueueDropped takes a frame that the queue had no room or no time for. It must not keep it.
	QueueDropped(now proto.Time, f *proto.Frame)
}

// A Scheduler holds one queue for each class, and serves them in strict priority.
// It stops allocating once it has been as full as it gets.
type Scheduler struct {
	queues   [len(Limits)]queue
	spare    *slot
	observer Observer // may be nil
	dropped  func(*proto.Frame, proto.Reason)
}

// A slot is a queued frame, which owns its bytes and has no Payload.
type slot struct {
	proto.Frame
	next *slot
}

type queue struct {
	first, last *slot
	length      int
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

// Admits reports whether there is room for a packet of the node's own. The second half of each
// queue is reserved for relayed frames, which have used the air already.
func (s *Scheduler) Admits(class proto.Class) bool {
	return s.Len(class) < Limits[class-proto.Control]/2
}

// First is the most urgent class that has a frame, or zero.
func (s *Scheduler) First() proto.Class {
	for class := proto.Control; class <= proto.Regular; class++ {
		if s.Len(class) > 0 {
			return class
		}
	}
	return 0
}

// Push queues a copy of f, and reports whether there was room.
func (s *Scheduler) Push(now proto.Time, f *proto.Frame) bool {
	class := ClassOf(f)
	if s.Full(class) {
		s.drop(now, f, proto.QueueFull)
		return false
	}
	kept := s.spare
	if kept == nil {
		kept = new(slot)
	}
	s.spare = kept.next
	buffer := kept.Bytes
	*kept = slot{Frame: *f}
	kept.Class, kept.Bytes, kept.Payload = class, buffer, nil
	kept.Bytes = append(kept.Bytes[:0], f.Bytes...)
	if latest := now.Add(MaxWait); f.Deadline == 0 || f.Deadline > latest {
		kept.Deadline = latest
	}
	q := s.queueOf(class)
	if q.length++; q.length == 1 {
		q.first = kept
	} else {
		q.last.next = kept
	}
	q.last = kept
	return true
}

// Peek fills batch with the frames that should leave next, which are all of one class, and returns
// the part that it has filled. It first drops those that are past their deadlines. The frames stay
// queued until Pop, and their bytes are good until the next Push after that.
func (s *Scheduler) Peek(now proto.Time, batch []proto.Frame) []proto.Frame {
	for class := s.First(); class != 0; class = s.First() {
		n := 0
		for at := s.queueOf(class).first; at != nil && n < len(batch) && now <= at.Deadline; at = at.next {
			batch[n] = at.Frame
			n++
		}
		if n > 0 {
			return batch[:n]
		}
		s.drop(now, s.take(class), Timeout)
	}
	return nil
}

// Pop removes the first n frames that Peek has just returned.
func (s *Scheduler) Pop(n int) {
	for class := s.First(); n > 0; n-- {
		s.take(class)
	}
}

// Clear gives up every frame, for a reason that is no congestion.
func (s *Scheduler) Clear(why proto.Reason) {
	for class := s.First(); class != 0; class = s.First() {
		s.dropped(s.take(class), why)
	}
}

// take removes the first frame of a class. The result is good until the next Push.
func (s *Scheduler) take(class proto.Class) *proto.Frame {
	q := s.queueOf(class)
	first := q.first
	q.first, q.length = first.next, q.length-1
	first.next, s.spare = s.spare, first
	return &first.Frame
}

func (s *Scheduler) drop(now proto.Time, f *proto.Frame, why proto.Reason) {
	s.dropped(f, why)
	if s.observer != nil {
		s.observer.QueueDropped(now, f)
	}
}
