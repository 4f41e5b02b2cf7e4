package l2

import (
	"errors"
	"time"

	"github.com/kimononet/kimono/internal/base/queues"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

const (
	classes = len(queues.Limits)

	// congestionWait is how soon a link is tried again after ErrCongested.
	congestionWait = time.Millisecond
)

// A queue is a ring of frames with room of its own for their bytes.
type queue struct {
	frames      []proto.Frame
	since       []proto.Time
	bytes       [][proto.MaxFrame]byte
	head, count int
}

func newQueue(limit int) queue {
	return queue{
		frames: make([]proto.Frame, limit),
		since:  make([]proto.Time, limit),
		bytes:  make([][proto.MaxFrame]byte, limit),
	}
}

func (q *queue) full() bool { return q.count == len(q.frames) }

// crowded reports whether the rest of q is kept for frames that other nodes have paid to bring here.
func (q *queue) crowded() bool { return q.count >= len(q.frames)/2 }

func (q *queue) push(now proto.Time, f *proto.Frame) {
	i := (q.head + q.count) % len(q.frames)
	q.frames[i], q.since[i] = *f, now
	q.frames[i].Bytes, q.frames[i].Payload = append(q.bytes[i][:0], f.Bytes...), nil
	q.count++
}

// front is the oldest frames, as far as they lie together.
func (q *queue) front() []proto.Frame { return q.frames[q.head:min(q.head+q.count, len(q.frames))] }

func (q *queue) pop(n int) {
	q.head, q.count = (q.head+n)%len(q.frames), q.count-n
	if q.count == 0 {
		q.head = 0 // so a node that keeps up touches little memory
	}
}

func (e *Engine) queueOf(class proto.Class) *queue { return &e.queues[class-proto.Control] }

// firstQueue is the most urgent queue that holds a frame, or nil.
func (e *Engine) firstQueue() *queue {
	for i := range e.queues {
		if e.queues[i].count > 0 {
			return &e.queues[i]
		}
	}
	return nil
}

// enqueue takes a frame from the router. Whatever a frame from the air may have said, data never
// travels in the control class.
func (e *Engine) enqueue(f *proto.Frame) {
	if f.Data || f.Class != proto.Control {
		f.Class = dataClass(f.Class)
	}
	q := e.queueOf(f.Class)
	if q.full() {
		e.flush() // the router may release more at once than a queue holds
	}
	switch {
	case e.link == nil:
		e.drop(link.Down, f.Payload)
	case len(f.Bytes) > proto.MaxFrame:
		e.drop(proto.Oversized, f.Payload)
	case q.full():
		e.drop(proto.QueueFull, f.Payload)
	default:
		q.push(e.now, f)
		if f.Data {
			e.departed(f.Payload)
		}
	}
}

func dataClass(asked proto.Class) proto.Class {
	if asked == proto.Communication {
		return asked
	}
	return proto.Regular
}

// A stall is the link's refusal of a frame. It stops that frame's class and those below it, but
// the link keeps some room for each class above.
type stall struct {
	class   proto.Class
	retryAt proto.Time // Never if the link's descriptor will say when it has room
}

var noStall = stall{proto.Regular + 1, proto.Never}

// writable is the first queue, if the link may have room for its frames, or nil.
func (e *Engine) writable() *queue {
	if q := e.firstQueue(); q != nil && q.front()[0].Class < e.stall.class {
		return q
	}
	return nil
}

// flush hands frames to the link, in strict priority, until it takes no more.
func (e *Engine) flush() {
	for q := e.writable(); q != nil; q = e.writable() {
		if e.now.Sub(q.since[q.head]) > queues.MaxWait {
			e.drops[queueTimeout]++
			q.pop(1)
			continue
		}
		frames := q.front()
		switch n, err := e.link.Write(frames); {
		case err == nil:
			e.sent(frames[:n])
			q.pop(n)
		case errors.Is(err, link.ErrBusy):
			e.stall = stall{frames[0].Class, proto.Never}
		case errors.Is(err, link.ErrCongested):
			e.stall = stall{frames[0].Class, e.now.Add(congestionWait)}
		default:
			e.drops[proto.Reason(err.Error())]++
			q.pop(1)
		}
	}
}

// sent counts frames that the link has taken, and reports them to the router unless the link will.
func (e *Engine) sent(frames []proto.Frame) {
	e.readClock() // the router's timers start here
	acks := e.link.Acks()
	for i := range frames {
		f := &frames[i]
		e.counters.BytesSent += uint64(len(f.Bytes))
		if f.Data {
			e.counters.DataFramesSent++
		} else {
			e.counters.ControlFramesSent++
		}
		switch {
		case !f.Watch:
		case !acks || f.To == proto.Broadcast:
			e.config.Router.Report(e.now, f.To, f.Bytes, proto.Sent, e.out)
		case e.card:
			e.reports.Sent(e.now, f, e.out)
		}
	}
}

// setLink drops what waited for the old link, and keeps its counts.
func (e *Engine) setLink(l link.Link) {
	if e.link != nil {
		for why, n := range e.link.Stats().Drops {
			e.drops[why] += n
		}
		e.link.Close()
	}
	for q := e.firstQueue(); q != nil; q = e.firstQueue() {
		e.drops[link.Down] += uint64(q.count)
		q.pop(q.count)
	}
	e.link, e.card, e.stall, e.kernel = l, l != nil && l.Stats().Card, noStall, newKernelPath(e.config.Router, l)
	e.reading = reading{at: proto.Never}
}
