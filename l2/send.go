package l2

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/reliable"
)

// A waiter is a caller who wants to know what becomes of its packet. A router names a packet by
// its payload alone, so two equal payloads that wait at once may be told each other's fate.
type waiter struct {
	packet  proto.Packet    // its Service says what it waits for
	ticket  reliable.Ticket // of a reliable message
	outcome chan outcome
}

type outcome struct {
	reply proto.Packet
	err   error
}

// Post sends a message, and does not wait to learn its fate. The payload must not change afterwards.
func (e *Engine) Post(p proto.Packet) {
	p.Service = proto.Message
	e.post(func() { e.send(p) })
}

// Send sends a message, and waits until it is queued for its first hop. If this node drops it
// before that, the error is the proto.Reason.
func (e *Engine) Send(ctx context.Context, p proto.Packet) error {
	p.Service = proto.Message
	_, err := e.await(ctx, p, func(w *waiter) { e.send(w.packet) })
	return err
}

// Echo sends p, whose Service is proto.Echo or proto.Trace, and waits for the reply.
func (e *Engine) Echo(ctx context.Context, p proto.Packet) (proto.Packet, error) {
	return e.await(ctx, p, func(w *waiter) {
		e.echoPort++
		w.packet.SourcePort = e.echoPort
		e.send(w.packet)
	})
}

// SendReliable sends a message of up to reliable.MaxMessage bytes, and returns nil once the
// destination's listener has taken it. It gives up when patience passes without progress.
func (e *Engine) SendReliable(ctx context.Context, p proto.Packet, patience time.Duration) error {
	p.Service, p.Class = proto.Reliable, dataClass(p.Class)
	_, err := e.await(ctx, p, func(w *waiter) {
		var err error
		if w.ticket, err = e.reliable.Send(e.now, p, patience, &e.transfers); err != nil {
			e.wake(outcome{err: err}, func(other *waiter) bool { return other == w })
		}
	})
	return err
}

// await runs start on the engine's goroutine, and waits for the waiter to be woken.
func (e *Engine) await(ctx context.Context, p proto.Packet, start func(*waiter)) (proto.Packet, error) {
	p.Payload = bytes.Clone(p.Payload) // the engine may outlive a caller who gives up
	w := &waiter{packet: p, outcome: make(chan outcome, 1)}
	e.post(func() {
		e.waiters = append(e.waiters, w)
		start(w)
	})
	select {
	case o := <-w.outcome:
		return o.reply, o.err
	case <-e.stopped:
		return proto.Packet{}, proto.Stopped
	case <-ctx.Done():
		e.post(func() {
			e.wake(outcome{}, func(other *waiter) bool { return other == w })
			e.reliable.Cancel(w.ticket, &e.transfers)
		})
		return proto.Packet{}, ctx.Err()
	}
}

// wake ends the wait of the oldest waiter that matches, and reports whether there was one.
func (e *Engine) wake(o outcome, matches func(*waiter) bool) bool {
	i := slices.IndexFunc(e.waiters, matches)
	if i >= 0 {
		e.waiters[i].outcome <- o
		e.waiters = slices.Delete(e.waiters, i, i+1)
	}
	return i >= 0
}

// send gives the router a packet from this node, if there is room for it.
func (e *Engine) send(p proto.Packet) {
	p.Class = dataClass(p.Class)
	q := e.queueOf(p.Class)
	if q.crowded() {
		e.flush()
	}
	switch {
	case len(p.Payload) > proto.MaxPayload:
		e.refuse(&p, proto.Oversized)
	case q.crowded():
		e.refuse(&p, proto.QueueFull)
	default:
		e.counters.PacketsSent++
		e.config.Router.Send(e.now, p, e.out)
	}
}

// departed tells the sender of a message that it is on its way.
func (e *Engine) departed(payload []byte) {
	e.wake(outcome{}, func(w *waiter) bool {
		return w.packet.Service == proto.Message && w.packet.Receipt == 0 && bytes.Equal(w.packet.Payload, payload)
	})
}

// drop counts a loss, and tells whoever waits for that payload.
func (e *Engine) drop(why proto.Reason, payload []byte) {
	e.drops[why]++
	// A lost frame has no payload either, so an empty packet owns only a reason that no frame has.
	mayBeOurs := why != proto.Duplicate && (len(payload) > 0 || why == proto.NotFound || why == proto.NoFix)
	if len(e.waiters) > 0 && mayBeOurs {
		e.wake(outcome{err: why}, func(w *waiter) bool {
			return w.packet.Service != proto.Reliable && w.packet.Receipt == 0 && bytes.Equal(w.packet.Payload, payload)
		})
	}
}

// dispatchReliable acts on what the reliable endpoint has asked for.
func (e *Engine) dispatchReliable() {
	t := &e.transfers
	for _, m := range t.Messages { // first, since a refusal is one more packet
		if err := e.hand(m.Packet, m.Ticket); err != nil {
			e.reliable.Settle(m.Ticket, err, t)
		}
	}
	for _, p := range t.Packets {
		e.send(p)
	}
	for _, r := range t.Results {
		e.wake(outcome{err: r.Err}, func(w *waiter) bool { return w.ticket == r.Ticket })
	}
	for _, why := range t.Drops {
		e.drops[why]++
	}
	*t = reliable.Output{}
}
