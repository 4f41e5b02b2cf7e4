package l2

import (
	"errors"
	"time"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// congestionWait is how soon a link is tried again after ErrCongested.
const congestionWait = time.Millisecond

// send gives the router a packet from this node, if there is room for it. It counts a refusal.
func (e *Engine) send(p proto.Packet) (proto.Handle, error) {
	if p.Class = sched.DataClass(p.Class); !e.queue.Admits(e.id, &p) {
		e.flush()
	}
	why := proto.QueueFull
	if len(p.Payload) > proto.MaxPayload {
		why = proto.Oversized
	} else if e.queue.Admits(e.id, &p) {
		e.counters.PacketsSent++
		e.router.Send(e.now, p, e.out)
		return e.out.Accepted, nil
	}
	e.drops[why]++
	return proto.Handle{}, why
}

// enqueue takes a frame from the router.
func (e *Engine) enqueue(f *proto.Frame) {
	if e.queue.Full(sched.ClassOf(f)) {
		e.flush() // the router may release more at once than a queue holds
	}
	switch {
	case e.link == nil:
		e.dropFrame(f, link.Down)
	case len(f.Bytes) > proto.MaxFrame:
		e.dropFrame(f, proto.Oversized)
	case e.queue.Push(e.now, f) && f.Data:
		e.services.departed(f.Handle, f.Payload)
	}
}

func (e *Engine) dropFrame(f *proto.Frame, why proto.Reason) {
	e.drop(proto.Drop{Reason: why, Handle: f.Handle, Payload: f.Payload})
}

// drop counts a loss, and tells whoever waits for that packet.
func (e *Engine) drop(d proto.Drop) {
	e.drops[d.Reason]++
	e.services.lost(d)
}

// A stall is the link's refusal of a frame. It stops that frame's class and those below it, but
// the link keeps some room for each class above.
type stall struct {
	class   proto.Class
	retryAt proto.Time // Never if the link's descriptor will say when it has room
}

var noStall = stall{proto.Regular + 1, proto.Never}

// allows reports whether the link may have room for a class. Zero is no class.
func (s stall) allows(class proto.Class) bool { return class != 0 && class < s.class }

// flush hands frames to the link until it takes no more.
func (e *Engine) flush() {
	for e.stall.allows(e.queue.First(e.now)) {
		frames := e.queue.Peek(e.now, e.batch[:])
		if len(frames) == 0 {
			return
		}
		switch n, err := e.link.Write(frames); {
		case err == nil:
			e.sent(frames[:n])
			e.queue.Pop(e.now, n)
		case errors.Is(err, link.ErrBusy):
			e.stall = stall{frames[0].Class, proto.Never}
		case errors.Is(err, link.ErrCongested):
			e.stall = stall{frames[0].Class, e.now.Add(congestionWait)}
		default:
			e.dropFrame(&frames[0], proto.Reason(err.Error()))
			e.queue.Pop(e.now, 1)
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
			e.router.Report(e.now, f.To, f.Bytes, proto.Sent, e.out)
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
	e.queue.Clear(link.Down)
	e.link, e.card, e.stall, e.kernel = l, l != nil && l.Stats().Card, noStall, newKernelPath(e.router, l)
	e.reading = reading{at: proto.Never}
}
