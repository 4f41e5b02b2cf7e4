package l2

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/reliable"
)

// A waiter is a caller who wants to know what becomes of its packet.
type waiter struct {
	packet  proto.Packet    // its Service says what the caller waits for
	ticket  reliable.Ticket // of a reliable message
	outcome chan outcome
}

type outcome struct {
	reply proto.Packet
	err   error
}

// owns reports whether a packet is w's. A router from outside this module may give no handles,
// and then its packets can be told apart only by their payloads.
func (w *waiter) owns(h proto.Handle, payload []byte) bool {
	switch {
	case w.packet.Service == proto.Reliable || w.packet.Receipt != 0: // those have their own results
		return false
	case w.packet.Handle == proto.Handle{}:
		return bytes.Equal(w.packet.Payload, payload)
	}
	return w.packet.Handle == h
}

// await runs start on the engine's goroutine, and waits for the waiter to be woken. Any goroutine may call it.
func (s *services) await(ctx context.Context, p proto.Packet, start func(*waiter)) (proto.Packet, error) {
	p.Payload = bytes.Clone(p.Payload) // the engine may outlive a caller who gives up
	w := &waiter{packet: p, outcome: make(chan outcome, 1)}
	s.calls.post(func() {
		s.waiters = append(s.waiters, w)
		start(w)
	})
	select {
	case o := <-w.outcome:
		return o.reply, o.err
	case <-s.calls.stopped:
		return proto.Packet{}, proto.Stopped
	case <-ctx.Done():
		s.calls.post(func() {
			s.fail(w, ctx.Err())
			s.reliable.Cancel(w.ticket, &s.transfers)
		})
		return proto.Packet{}, ctx.Err()
	}
}

func (s *services) sendMessage(w *waiter) {
	var err error
	if w.packet.Handle, err = s.send(w.packet); err != nil {
		s.fail(w, err)
	}
}

func (s *services) sendSafe(w *waiter) {
	s.receipts++
	w.packet.Receipt = s.receipts
	s.sendMessage(w)
}

func (s *services) sendEcho(w *waiter) {
	s.echoPort++
	w.packet.SourcePort = s.echoPort
	s.sendMessage(w)
}

func (s *services) sendReliable(w *waiter, patience time.Duration) {
	var err error
	if w.ticket, err = s.reliable.Send(s.now, w.packet, patience, &s.transfers); err != nil {
		s.fail(w, err)
	}
}

// wake ends the wait of the oldest waiter that matches, and reports whether there was one.
func (s *services) wake(o outcome, matches func(*waiter) bool) bool {
	i := slices.IndexFunc(s.waiters, matches)
	if i >= 0 {
		s.waiters[i].outcome <- o
		s.waiters = slices.Delete(s.waiters, i, i+1)
	}
	return i >= 0
}

func (s *services) fail(w *waiter, err error) {
	s.wake(outcome{err: err}, func(other *waiter) bool { return other == w })
}

// departed tells the sender of a message that it is on its way.
func (s *services) departed(h proto.Handle, payload []byte) {
	s.wake(outcome{}, func(w *waiter) bool { return w.packet.Service == proto.Message && w.owns(h, payload) })
}

// lost tells whoever waits for a packet that it was dropped. The loss of a spare copy is no news.
func (s *services) lost(d proto.Drop) {
	// Without handles, a bad frame looks like an empty packet. Only a packet can be NotFound or NoFix.
	isPacket := d.Handle != proto.Handle{} || len(d.Payload) > 0 || d.Reason == proto.NotFound || d.Reason == proto.NoFix
	if len(s.waiters) > 0 && isPacket && d.Reason != proto.Duplicate {
		s.wake(outcome{err: d.Reason}, func(w *waiter) bool { return w.owns(d.Handle, d.Payload) })
	}
}

// notify tells the fate of a safe message to its sender, and any other event to the host.
func (s *services) notify(event proto.Event) {
	var o outcome
	switch event.Kind {
	case proto.Unconfirmed:
		o.err = event.Reason
		fallthrough
	case proto.Confirmed:
		s.wake(o, func(w *waiter) bool { return w.packet.Receipt == event.Receipt })
	default:
		if s.config.Notify != nil {
			s.config.Notify(event)
		}
	}
}
