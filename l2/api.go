package l2

import (
	"context"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// SetLink closes the engine's link, and gives it l, which may be nil. It waits for Run.
func (e *Engine) SetLink(l link.Link) {
	if e.calls.call(func() { e.setLink(l) }) != nil && l != nil {
		l.Close()
	}
}

// Move tells the router where the node is now.
func (e *Engine) Move(fix geo.Fix) {
	e.calls.post(func() { e.router.Move(e.now, fix, time.Now(), e.out) })
}

// WithRouter runs f on the engine's goroutine, where it may use the Config's Router, and waits
// for it. It fails only when the engine has stopped.
func (e *Engine) WithRouter(f func(now proto.Time)) error {
	return e.calls.call(func() { f(e.now) })
}

// CountDrop adds one to a counter of the Snapshot, for a packet that was delivered and then refused.
func (e *Engine) CountDrop(why proto.Reason) { e.calls.post(func() { e.drops[why]++ }) }

// Done is closed when the engine has stopped.
func (e *Engine) Done() <-chan struct{} { return e.calls.stopped }

// Listen claims a port.
func (e *Engine) Listen(port uint16) (*Listener, error) { return e.services.listen(port) }

// Claim tells the whole mesh that the Config's Addresses are this node's. A claim is an IP packet,
// so every protocol carries it, and one that learns owners from its traffic learns from this too.
func (e *Engine) Claim() { e.calls.post(func() { e.services.claim(e.services.config.Addresses, nil) }) }

// ClaimWith is Claim with a note for each node's Config.Noted. A node without Addresses claims the one
// that its ID gives. The note must not change afterwards.
func (e *Engine) ClaimWith(note []byte) {
	addresses := e.services.config.Addresses
	if len(addresses) == 0 {
		addresses = []netip.Addr{e.id.Addr()}
	}
	e.calls.post(func() { e.services.claim(addresses, note) })
}

// Post sends a message, and does not wait to learn its fate. The payload must not change afterwards.
func (e *Engine) Post(p proto.Packet) {
	p.Service = proto.Message
	e.calls.post(func() { e.services.post(p) })
}

// PostSurvey is Post for a packet of the Survey service.
func (e *Engine) PostSurvey(p proto.Packet) {
	p.Service = proto.Survey
	e.calls.post(func() { e.services.post(p) })
}

// Send sends a message, and waits until it is queued for its first hop. If this node drops it
// before that, the error is the proto.Reason.
func (e *Engine) Send(ctx context.Context, p proto.Packet) error {
	p.Service = proto.Message
	_, err := e.services.await(ctx, p, e.services.sendMessage)
	return err
}

// SendSafe sends a message through a router that gives events, and returns nil once the destination
// node has confirmed it. If the router gives up, the error is the proto.Reason.
func (e *Engine) SendSafe(ctx context.Context, p proto.Packet) error {
	p.Service = proto.Message
	_, err := e.services.await(ctx, p, e.services.sendSafe)
	return err
}

// Echo sends p, whose Service is proto.Echo or proto.Trace, and waits for the reply.
func (e *Engine) Echo(ctx context.Context, p proto.Packet) (proto.Packet, error) {
	return e.services.await(ctx, p, e.services.sendEcho)
}

// SendReliable sends a message of up to reliable.MaxMessage bytes, and returns nil once the
// destination's listener has taken it. It gives up when patience passes without progress.
func (e *Engine) SendReliable(ctx context.Context, p proto.Packet, patience time.Duration) error {
	p.Service, p.Class = proto.Reliable, sched.DataClass(p.Class)
	_, err := e.services.await(ctx, p, func(w *waiter) { e.services.sendReliable(w, patience) })
	return err
}
