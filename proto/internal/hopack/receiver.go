// Package hopack is hop acknowledgement: a neighbour confirms each data frame, and the sender keeps
// the frame until then. It stands in for the card's transmit reports, or checks them.
package hopack

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// PromptGap is the least time between two Acks to one neighbour.
	PromptGap = 2 * time.Millisecond

	// BatchGap is how long a stream waits for its next Ack, unless batchSize frames come sooner. On a
	// shared channel each Ack takes air from the data. A lone frame is acknowledged at once.
	BatchGap  = 75 * time.Millisecond
	batchSize = 32

	// earlyGap is the least time from an Ack to one that costs no frame of its own.
	earlyGap = 20 * time.Millisecond

	// An Ack repeats up to maxRepeats tokens of those sent just before it, so that the loss of one
	// Ack does not have frames sent again which had arrived.
	maxRepeats = 24
)

// A Receiver collects the acknowledgements that a node has yet to send.
type Receiver struct {
	// Gap is how long a stream's frames wait for their Ack: PromptGap or BatchGap.
	Gap time.Duration

	senders []sender // those that have tokens pending, or have just had an Ack
}

type sender struct {
	id             proto.ID
	tokens         []wire.Token
	repeats        int        // the first so many tokens have been in an Ack
	arrivedAt      proto.Time // of the last token
	ackedAt, dueAt proto.Time // of the last Ack, and of the next if a token is pending
}

// Add notes a frame to acknowledge, promptly if its sender cannot wait for a batch. If that fills an Ack, the caller must flush with Next at once.
func (r *Receiver) Add(now proto.Time, from proto.ID, token wire.Token, promptly bool) (full bool) {
	s := r.sender(now, from)
	s.tokens, s.arrivedAt = append(s.tokens, token), now
	// The air round the sender is clearest just after its own frame, so an Ack that is nearly due leaves then.
	if promptly || len(s.tokens)-s.repeats == batchSize || now.Sub(s.ackedAt) >= r.Gap*7/10 {
		s.dueAt = min(s.dueAt, s.ackedAt.Add(PromptGap))
	}
	return len(s.tokens) == wire.MaxTokens
}

// sender finds a neighbour's record. A new one takes over the record of one that has been idle.
func (r *Receiver) sender(now proto.Time, id proto.ID) *sender {
	isIdle := func(s sender) bool { return len(s.tokens) == s.repeats && now.Sub(s.ackedAt) > 3*r.Gap }
	i := slices.IndexFunc(r.senders, func(s sender) bool { return s.id == id })
	if i < 0 {
		i = slices.IndexFunc(r.senders, isIdle)
	}
	if i < 0 {
		i, r.senders = len(r.senders), append(r.senders, sender{id: id})
	} else if s := &r.senders[i]; isIdle(*s) {
		*s = sender{id: id, tokens: s.tokens[:0]}
	}
	return &r.senders[i]
}

func (s *sender) deadline() proto.Time {
	switch len(s.tokens) {
	case s.repeats:
		return proto.Never
	case wire.MaxTokens:
		return 0
	}
	return s.dueAt
}

// Deadline is when the next Ack is due.
func (r *Receiver) Deadline() proto.Time {
	deadline := proto.Never
	for i := range r.senders {
		deadline = min(deadline, r.senders[i].deadline())
	}
	return deadline
}

// Next fills in an Ack that is due, and reports whether one was.
func (r *Receiver) Next(now proto.Time, ack *wire.Ack) bool {
	for i := range r.senders {
		if s := &r.senders[i]; s.deadline() <= now {
			r.take(now, s, ack)
			return true
		}
	}
	return false
}

// Early fills in the next Ack for a neighbour ahead of its time, and reports whether it did. It does not if the last was very recent.
func (r *Receiver) Early(now proto.Time, to proto.ID, ack *wire.Ack) bool {
	for i := range r.senders {
		if s := &r.senders[i]; s.id == to && len(s.tokens) > s.repeats && now.Sub(s.ackedAt) >= earlyGap {
			r.take(now, s, ack)
			return true
		}
	}
	return false
}

func (r *Receiver) take(now proto.Time, s *sender, ack *wire.Ack) {
	ack.To, ack.Held, ack.Tokens = s.id, now.Sub(s.arrivedAt), append(ack.Tokens[:0], s.tokens...)
	s.tokens = slices.Delete(s.tokens, 0, max(s.repeats/2, len(s.tokens)-maxRepeats)) // the oldest go
	s.repeats, s.ackedAt, s.dueAt = len(s.tokens), now, now.Add(r.Gap)
}
