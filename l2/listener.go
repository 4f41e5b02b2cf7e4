package l2

import (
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
	services *services
	port     uint16
	backlog  chan Delivery
	bytes    atomic.Int64
}

// A Delivery is a message for a Listener.
type Delivery struct {
	proto.Packet

	// Ticket is not zero for a reliable message. Its sender waits for Settle, and is told that it
	// failed unless it is taken before TakeBy.
	Ticket reliable.Ticket
	TakeBy time.Time
}

// listen may be called from any goroutine.
func (s *services) listen(port uint16) (*Listener, error) {
	l := &Listener{services: s, port: port, backlog: make(chan Delivery, listenerMessages)}
	free := false
	err := s.calls.call(func() {
		if free = s.listeners[port] == nil; free {
			s.listeners[port] = l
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
	case <-l.services.calls.stopped:
		return Delivery{}, proto.Stopped
	case <-ctx.Done():
		return Delivery{}, ctx.Err()
	}
}

// Settle tells the sender of a reliable message whether the application has taken it.
func (l *Listener) Settle(t reliable.Ticket, taken bool) {
	s, err := l.services, reliable.ErrNotTaken
	if taken {
		err = nil
	}
	s.calls.post(func() { s.reliable.Settle(t, err, &s.transfers) })
}

// Close frees the port, and drops the backlog.
func (l *Listener) Close() {
	s := l.services
	s.calls.post(func() {
		if s.listeners[l.port] == l {
			delete(s.listeners, l.port)
			s.drops[noListener] += uint64(len(l.backlog))
			s.reliable.Unlisten(l.port, &s.transfers)
		}
	})
}

// hand puts a message in its listener's backlog, or says why not.
func (s *services) hand(p proto.Packet, ticket reliable.Ticket) error {
	l := s.listeners[p.Port]
	switch {
	case l == nil:
		s.drops[noListener]++
		return reliable.ErrNoListener
	case len(l.backlog) == cap(l.backlog) || l.bytes.Load()+int64(len(p.Payload)) > listenerBytes:
		s.drops[slowListener]++
		return reliable.ErrNotTaken
	}
	l.bytes.Add(int64(len(p.Payload)))
	l.backlog <- Delivery{p, ticket, s.start.Add(time.Duration(s.now) + reliable.ListenerTime)}
	s.counters.PacketsDelivered++
	return nil
}
