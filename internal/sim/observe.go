package sim

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// An Event is something that happened on a node.
type Event struct {
	Kind   Kind
	Time   time.Duration
	Node   int
	Peer   int          // an index, or radio.Everyone
	Packet int          // counted from zero in the order of sending, or NoPacket
	Mode   proto.Mode   // of a frame with a packet
	Reason proto.Reason // of a drop
	Frame  []byte       // good only during the call

	From, To proto.ID // of the Frame
}

// A Kind is a kind of Event.
type Kind uint8

// The kinds of Event.
const (
	Sent        Kind = iota // an application sent a packet to Peer
	Transmitted             // the card took a frame for Peer
	Received                // the router got a frame from Peer
	Delivered               // an application got a packet
	Dropped                 // one copy of a packet ended
)

func (w *World) emit(e Event) {
	if w.Observe != nil {
		e.Time = w.Now()
		w.Observe(e)
	}
}
