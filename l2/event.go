package l2

import (
	"context"

	"github.com/kimononet/kimono/proto"
)

// SendSafe sends a message through a router that gives events, and returns nil once the destination
// node has confirmed it. If the router gives up, the error is the proto.Reason.
func (e *Engine) SendSafe(ctx context.Context, p proto.Packet) error {
	p.Service = proto.Message
	_, err := e.await(ctx, p, func(w *waiter) {
		e.receipts++
		w.packet.Receipt = e.receipts
		e.send(w.packet)
	})
	return err
}

// notify tells the fate of a safe message to its sender, and any other event to the host.
func (e *Engine) notify(event proto.Event) {
	var o outcome
	switch event.Kind {
	case proto.Unconfirmed:
		o.err = event.Reason
		fallthrough
	case proto.Confirmed:
		e.wake(o, func(w *waiter) bool { return w.packet.Receipt == event.Receipt })
	default:
		if e.config.Notify != nil {
			e.config.Notify(event)
		}
	}
}

// refuse drops a packet that the router has not seen.
func (e *Engine) refuse(p *proto.Packet, why proto.Reason) {
	e.drop(why, p.Payload)
	if p.Receipt != 0 {
		e.notify(proto.Event{Kind: proto.Unconfirmed, Receipt: p.Receipt, Reason: why})
	}
}

// Done is closed when the engine has stopped.
func (e *Engine) Done() <-chan struct{} { return e.stopped }
