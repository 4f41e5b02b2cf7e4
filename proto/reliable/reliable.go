// Package reliable delivers a message of up to a mebibyte exactly once, or tells its sender that
// it could not. Like a router, it is a state machine with no I/O.
//
// The sender offers a message, and the receiver answers with a random token for it. Pieces count
// only under a token that the receiver still remembers, and a sender that may have completed a
// message never offers it again. So no restart, delay or duplicate can deliver a message twice,
// and nothing depends on a clock or a disk.
package reliable

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// MaxMessage is the largest message, in bytes.
	MaxMessage = 1 << 20

	// MaxPatience is the longest that a sender may wait for progress.
	MaxPatience = 10 * time.Minute

	// ListenerTime is how long a listener has to take a message that has arrived.
	ListenerTime = 10 * time.Second
)

// Why a message was not confirmed. After ErrTimeout and ErrForgotten it may have been delivered all
// the same, since the confirmation may be what was lost. After the others it was not.
var (
	ErrTooLarge   = errors.New("the message is larger than 1 MiB")
	ErrBusy       = errors.New("this node is sending too many reliable messages at once")
	ErrNoAnswer   = errors.New("the destination did not answer in time, and did not get the message")
	ErrNoListener = errors.New("nobody listens on that port at the destination")
	ErrNotTaken   = errors.New("the destination's listener did not take the message: it is too slow, or has gone")
	ErrTimeout    = errors.New("no confirmation came in time; the message may or may not have arrived")
	ErrForgotten  = errors.New("the destination restarted, or forgot the message; it may or may not have arrived")
)

// A Ticket names one message, sent or received, to the host of an Endpoint.
type Ticket uint64

// Output collects what an Endpoint wants done. The host empties it.
type Output struct {
	Packets  []proto.Packet // for the router
	Messages []Message      // for listeners; the host answers each with Settle
	Results  []Result       // one for each Send that was not cancelled
	Drops    []proto.Reason // of packets that were malformed, or found no room
}

// A Message is a whole message that has arrived.
type Message struct {
	Ticket Ticket
	proto.Packet
}

// A Result ends a Send. Its Err is nil only if the destination's listener has taken the message.
type Result struct {
	Ticket Ticket
	Err    error
}

// An Endpoint is one node's end of all its reliable messages. The host calls one method at a time,
// and calls Tick when Deadline comes.
type Endpoint struct {
	rand      *rand.Rand
	listening func(port uint16) bool
	sending   []*outgoing
	receiving []*incoming
	verdicts  verdicts
}

// New makes an Endpoint. A real node seeds rand afresh at each start.
func New(rand *rand.Rand, listening func(port uint16) bool) *Endpoint {
	return &Endpoint{rand: rand, listening: listening, verdicts: verdicts{outcomes: map[uint64]outcome{}}}
}

// unique is a number that is not zero, and that no endpoint has drawn before, but for a chance of one in 2^63.
func (e *Endpoint) unique() uint64 { return e.rand.Uint64() | 1 }

// Receive takes a packet of the Reliable service, and keeps none of its bytes.
func (e *Endpoint) Receive(now proto.Time, p proto.Packet, out *Output) {
	s, ok := parse(p.Payload)
	switch {
	case !ok || p.To.ID == proto.Broadcast:
		out.Drops = append(out.Drops, proto.BadField)
	case s.kind == offer:
		e.receiveOffer(now, p, s, out)
	case s.kind == piece:
		e.receivePiece(now, p, s, out)
	case s.kind == cancel:
		e.receiveCancel(p, s)
	default:
		e.receiveAnswer(now, p, s, out)
	}
}

// Tick does whatever has come due.
func (e *Endpoint) Tick(now proto.Time, out *Output) {
	e.tickSending(now, out)
	e.tickReceiving(now, out)
}

// Deadline is when Tick is next needed.
func (e *Endpoint) Deadline() proto.Time {
	deadline := proto.Never
	for _, o := range e.sending {
		deadline = min(deadline, o.retryAt, o.giveUpAt)
	}
	for _, in := range e.receiving {
		deadline = min(deadline, in.ackAt, in.dropAt)
	}
	return deadline
}
