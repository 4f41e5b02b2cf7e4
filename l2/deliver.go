package l2

import (
	"bytes"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/reliable"
)

// A listener's backlog is bounded in messages and in bytes.
const (
	listenerMessages = 1024
	listenerBytes    = 8 * reliable.MaxMessage
)

// ErrPortInUse is the error of a second Listen on one port.
var ErrPortInUse = errors.New("the port has a listener already")

// A Listener gets the messages for one port. When it falls behind, they are dropped.
type Listener struct {
	engine  *Engine
	port    uint16
	backlog chan Delivery
	bytes   atomic.Int64
}

// A Delivery is a message for a Listener.
type Delivery struct {
	proto.Packet

	// Ticket is not zero for a reliable message. Its sender waits for Settle, and is told that it
	// failed unless it is taken before TakeBy.
	Ticket reliable.Ticket
	TakeBy time.Time
}

// Listen claims a port.
func (e *Engine) Listen(port uint16) (*Listener, error) {
	l := &Listener{engine: e, port: port, backlog: make(chan Delivery, listenerMessages)}
	free := false
	err := e.call(func() {
		if free = e.listeners[port] == nil; free {
			e.listeners[port] = l
		}
	})
	if err != nil {
		return nil, err
	}
	if !free {
		return nil, ErrPortInUse
	}
	return l, nil
}

// Next waits for a message.
func (l *Listener) Next(ctx context.Context) (Delivery, error) {
	select {
	case d := <-l.backlog:
		l.bytes.Add(-int64(len(d.Payload)))
		return d, nil
	case <-l.engine.stopped:
		return Delivery{}, proto.Stopped
	case <-ctx.Done():
		return Delivery{}, ctx.Err()
	}
}

// Settle tells the sender of a reliable message whether the application has taken it.
func (l *Listener) Settle(t reliable.Ticket, taken bool) {
	e, err := l.engine, reliable.ErrNotTaken
	if taken {
		err = nil
	}
	e.post(func() { e.reliable.Settle(t, err, &e.transfers) })
}

// Close frees the port, and drops the backlog.
func (l *Listener) Close() {
	e := l.engine
	e.post(func() {
		if e.listeners[l.port] == l {
			delete(e.listeners, l.port)
			e.drops[noListener] += uint64(len(l.backlog))
			e.reliable.Unlisten(l.port, &e.transfers)
		}
	})
}

// deliver takes a packet that the router has brought to this node.
func (e *Engine) deliver(p *proto.Packet) {
	switch p.Service {
	case proto.IP:
		if !e.takeClaim(p) {
			e.deliverIP(p.Payload)
		}
	case proto.Message:
		if p.Source == e.config.ID {
			e.departed(p.Payload)
		}
		p.Payload = bytes.Clone(p.Payload)
		_ = e.hand(*p, 0) // its sender expects no word
	case proto.Echo, proto.Trace:
		e.answer(p)
	case proto.Reply:
		p.Payload = bytes.Clone(p.Payload)
		if !e.wake(outcome{reply: *p}, func(w *waiter) bool { return isEcho(w.packet.Service) && w.packet.SourcePort == p.Port }) {
			e.drops[noListener]++
		}
	case proto.Reliable:
		e.reliable.Receive(e.now, *p, &e.transfers)
	case proto.Survey:
		e.deliverSurvey(*p)
	default:
		e.drops[badService]++
	}
}

func isEcho(s proto.Service) bool { return s == proto.Echo || s == proto.Trace }

// hand puts a message in its listener's backlog, or says why not.
func (e *Engine) hand(p proto.Packet, ticket reliable.Ticket) error {
	l := e.listeners[p.Port]
	switch {
	case l == nil:
		e.drops[noListener]++
		return reliable.ErrNoListener
	case len(l.backlog) == cap(l.backlog) || l.bytes.Load()+int64(len(p.Payload)) > listenerBytes:
		e.drops[slowListener]++
		return reliable.ErrNotTaken
	}
	l.bytes.Add(int64(len(p.Payload)))
	l.backlog <- Delivery{p, ticket, e.start.Add(time.Duration(e.now) + reliable.ListenerTime)}
	e.counters.PacketsDelivered++
	return nil
}

// answer replies to an Echo or a Trace, but not to one that would have the whole mesh reply.
func (e *Engine) answer(p *proto.Packet) {
	if p.To.ID == proto.Broadcast {
		e.drops[badService]++
		return
	}
	payload := p.Payload
	if p.Service == proto.Trace {
		state := e.config.Router.State(e.now)
		payload = proto.AppendHop(payload, proto.Hop{ID: e.config.ID, Located: state.FixState != proto.FixNone, Position: state.Fix.Position})
	}
	e.counters.PacketsDelivered++
	e.send(proto.Packet{
		To: proto.Address{ID: p.Source}, Class: p.Class, Service: proto.Reply,
		Port: p.SourcePort, SourcePort: p.Port, Payload: payload,
	})
}
