package reliable

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// At either limit an offer goes unanswered, and its sender tries again, unless a message that
	// has been silent for evictAfter can make room.
	maxReceiving = 64
	maxBuffered  = 8 * MaxMessage
	evictAfter   = 15 * time.Second

	// maxVerdicts is how many ended messages are remembered, for senders who missed the verdict.
	maxVerdicts = 4096

	// One ack serves ackEvery pieces, or those that came within ackDelay.
	ackEvery = 4
	ackDelay = 2 * time.Millisecond

	// settleGrace is extra time for the confirmation of a listener that took a message at the last moment.
	settleGrace = 2 * time.Second
)

// An incoming is a message that is being gathered, or is whole and waits for its listener.
type incoming struct {
	message   proto.Packet
	id, token uint64
	have      []bool
	missing   int // the first piece that has not come
	unacked   int

	heardAt, ackAt, dropAt proto.Time
}

func (in *incoming) whole() bool { return in.missing == len(in.have) }

func (e *Endpoint) receiveOffer(now proto.Time, p proto.Packet, s segment, out *Output) {
	size := int(s.number)
	switch i := slices.IndexFunc(e.receiving, func(in *incoming) bool { return in.id == s.id && in.message.Source == p.Source }); {
	case i >= 0:
		e.receiving[i].heardAt = now
		e.receiving[i].acknowledge(out)
	case !e.listening(p.Port):
		out.reply(p, segment{kind: verdict, id: s.id, number: uint32(noListener)})
	case !e.makeRoom(now, size):
		out.Drops = append(out.Drops, proto.TableFull)
	default:
		p.Payload = make([]byte, size)
		in := &incoming{
			message: p, id: s.id, token: e.unique(), have: make([]bool, pieces(size)),
			heardAt: now, dropAt: now.Add(MaxPatience),
		}
		e.receiving = append(e.receiving, in)
		in.acknowledge(out)
	}
}

func (e *Endpoint) makeRoom(now proto.Time, size int) bool {
	for {
		buffered := size
		for _, in := range e.receiving {
			buffered += len(in.message.Payload)
		}
		if buffered <= maxBuffered && len(e.receiving) < maxReceiving {
			return true
		}
		i := slices.IndexFunc(e.receiving, func(in *incoming) bool { return !in.whole() && now.Sub(in.heardAt) >= evictAfter })
		if i < 0 {
			return false
		}
		e.receiving = slices.Delete(e.receiving, i, i+1)
	}
}

func (e *Endpoint) find(token uint64) int {
	return slices.IndexFunc(e.receiving, func(in *incoming) bool { return in.token == token })
}

func (e *Endpoint) receivePiece(now proto.Time, p proto.Packet, s segment, out *Output) {
	at := e.find(s.token)
	if at < 0 {
		out.reply(p, segment{kind: verdict, id: s.id, token: s.token, number: uint32(e.verdicts.of(s.token))})
		return
	}
	in, i := e.receiving[at], int(s.number)
	if in.id != s.id || in.message.Source != p.Source || i >= len(in.have) || len(s.body) != len(pieceOf(in.message.Payload, i)) {
		out.Drops = append(out.Drops, proto.BadField)
		return
	}
	in.heardAt = now
	if !in.have[i] {
		in.store(now, i, s.body)
		if in.whole() {
			in.dropAt = now.Add(ListenerTime + settleGrace)
			out.Messages = append(out.Messages, Message{Ticket(in.token), in.message})
		}
	}
	in.ackAt = min(in.ackAt, now.Add(ackDelay))
	if in.unacked++; in.unacked >= ackEvery {
		in.acknowledge(out)
	}
}

func (in *incoming) store(now proto.Time, i int, body []byte) {
	copy(pieceOf(in.message.Payload, i), body)
	in.have[i], in.dropAt = true, now.Add(MaxPatience)
	for !in.whole() && in.have[in.missing] {
		in.missing++
	}
}

func (in *incoming) acknowledge(out *Output) {
	var bits uint64
	for i, have := range in.have[in.missing:min(in.missing+ackSpan, len(in.have))] {
		if have {
			bits |= 1 << i
		}
	}
	out.reply(in.message, segment{ack, in.id, in.token, uint32(in.missing), binary.BigEndian.AppendUint64(nil, bits)})
	in.unacked, in.ackAt = 0, proto.Never
}

func (e *Endpoint) receiveCancel(p proto.Packet, s segment) {
	if i := e.find(s.token); i >= 0 && e.receiving[i].message.Source == p.Source {
		e.receiving = slices.Delete(e.receiving, i, i+1)
	}
}

// Settle says what became of a Message: nil if its listener has taken it, or else ErrNoListener or
// ErrNotTaken. A host must not let a listener take a message later than ListenerTime after it came.
func (e *Endpoint) Settle(t Ticket, err error, out *Output) {
	i := e.find(uint64(t))
	if i < 0 {
		return
	}
	in, f := e.receiving[i], notTaken
	if err == nil {
		f = taken
	} else if errors.Is(err, ErrNoListener) {
		f = noListener
	}
	e.receiving = slices.Delete(e.receiving, i, i+1)
	e.verdicts.add(in.token, f)
	out.reply(in.message, segment{kind: verdict, id: in.id, token: in.token, number: uint32(f)})
}

// Unlisten settles, as not delivered, the messages that wait for a port's listener who has gone.
func (e *Endpoint) Unlisten(port uint16, out *Output) {
	for _, in := range slices.Clone(e.receiving) {
		if in.whole() && in.message.Port == port {
			e.Settle(Ticket(in.token), ErrNoListener, out)
		}
	}
}

func (e *Endpoint) tickReceiving(now proto.Time, out *Output) {
	for _, in := range slices.Clone(e.receiving) {
		switch {
		case now >= in.dropAt:
			e.Settle(Ticket(in.token), ErrNotTaken, out)
		case now >= in.ackAt:
			in.acknowledge(out)
		}
	}
}

// verdicts remembers the outcomes of the last maxVerdicts messages.
type verdicts struct {
	outcomes map[uint64]outcome
	order    []uint64 // tokens, the oldest first
}

func (v *verdicts) add(token uint64, f outcome) {
	if len(v.order) == maxVerdicts {
		delete(v.outcomes, v.order[0])
		v.order = v.order[1:]
	}
	v.outcomes[token], v.order = f, append(v.order, token)
}

func (v *verdicts) of(token uint64) outcome {
	if f, ok := v.outcomes[token]; ok {
		return f
	}
	return unknown
}
