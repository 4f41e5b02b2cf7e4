// Package hopack is hop acknowledgement: a neighbour confirms each data frame, and the sender keeps
// the frame until then. It stands in for the card's transmit reports, or checks them.
package hopack

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// Gap is the least time between two rounds of Acks. A lone frame is acknowledged at once,
// and in a stream one Ack serves all the frames that came in a Gap.
const Gap = 2 * time.Millisecond

// A Receiver collects the acknowledgements that a node has yet to send.
type Receiver struct {
	pending []pendingAck
	nextAt  proto.Time
}

type pendingAck struct {
	to    proto.ID
	token wire.Token
}

// Add notes a frame to acknowledge. If that fills an Ack, the caller must flush with Next at once.
func (r *Receiver) Add(from proto.ID, token wire.Token) (full bool) {
	r.pending = append(r.pending, pendingAck{from, token})
	return len(r.pending) == wire.MaxTokens
}

// Deadline is when the next round of Acks is due.
func (r *Receiver) Deadline() proto.Time {
	if len(r.pending) == 0 {
		return proto.Never
	}
	return r.nextAt
}

// StartRound reports whether a round of Acks is due, and if so starts the next Gap.
func (r *Receiver) StartRound(now proto.Time) bool {
	if now < r.Deadline() {
		return false
	}
	r.nextAt = now.Add(Gap)
	return true
}

// Next moves one neighbour's pending tokens into ack, and reports whether there were any.
func (r *Receiver) Next(ack *wire.Ack) bool {
	if len(r.pending) == 0 {
		return false
	}
	ack.To, ack.Tokens = r.pending[0].to, ack.Tokens[:0]
	r.pending = slices.DeleteFunc(r.pending, func(p pendingAck) bool {
		if p.to == ack.To {
			ack.Tokens = append(ack.Tokens, p.token)
		}
		return p.to == ack.To
	})
	return true
}
