package reliable

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	maxSending = 16 // messages at once

	// maxInFlight bounds the unacknowledged pieces of all messages together, well below a link's queue.
	maxInFlight = 48

	firstWindow = 4.0 // pieces; a loss halves the window, but not below this
	reordering  = 4   // a piece is lost once one that was sent this many later has arrived

	// The wait for an answer doubles up to maxWait, so that a healed partition is noticed within that time.
	firstWait, minWait, maxWait = 500 * time.Millisecond, 200 * time.Millisecond, 3 * time.Second
)

// An outgoing is a message that awaits its verdict.
type outgoing struct {
	ticket    Ticket
	message   proto.Packet
	patience  time.Duration
	id, token uint64
	receiver  proto.ID // who gave the token

	pieces []pieceState
	base   int // the first piece not acknowledged
	fresh  int // the first piece never sent

	serial, recovery  int // pieces sent so far, and as of the last loss
	window, threshold float64
	roundTrip, wait   time.Duration
	retryAt, giveUpAt proto.Time
}

type pieceState struct {
	sentAt                  proto.Time
	serial                  int
	inFlight, resent, acked bool
}

// Send starts the message p, whose payload it keeps. It gives up when patience passes without progress.
func (e *Endpoint) Send(now proto.Time, p proto.Packet, patience time.Duration, out *Output) (Ticket, error) {
	switch {
	case len(p.Payload) > MaxMessage:
		return 0, ErrTooLarge
	case len(e.sending) >= maxSending:
		return 0, ErrBusy
	}
	patience = min(patience, MaxPatience)
	o := &outgoing{ticket: Ticket(e.unique()), message: p, patience: patience, giveUpAt: now.Add(patience)}
	e.sending = append(e.sending, o)
	o.begin(now, e.unique(), out)
	return o.ticket, nil
}

// Cancel abandons a message, which may arrive all the same.
func (e *Endpoint) Cancel(t Ticket, out *Output) {
	if i := slices.IndexFunc(e.sending, func(o *outgoing) bool { return o.ticket == t }); i >= 0 {
		if o := e.sending[i]; o.token != 0 {
			o.transmit(segment{kind: cancel}, out)
		}
		e.sending = slices.Delete(e.sending, i, i+1)
	}
}

// begin offers the message under a new name, as if nothing had been sent.
func (o *outgoing) begin(now proto.Time, id uint64, out *Output) {
	*o = outgoing{
		ticket: o.ticket, message: o.message, patience: o.patience, giveUpAt: o.giveUpAt, id: id,
		pieces: make([]pieceState, pieces(len(o.message.Payload))),
		window: firstWindow, threshold: maxInFlight, wait: firstWait, retryAt: now.Add(firstWait),
	}
	o.offer(out)
}

func (o *outgoing) offer(out *Output) {
	o.transmit(segment{kind: offer, number: uint32(len(o.message.Payload))}, out)
}

func (o *outgoing) transmit(s segment, out *Output) {
	s.id, s.token = o.id, o.token
	p := o.message
	p.Service, p.Payload = proto.Reliable, s.encode()
	if o.token != 0 { // the router has learnt from the answer where the receiver is
		p.To, p.Placed = proto.Address{ID: o.receiver}, false
	}
	out.Packets = append(out.Packets, p)
}

// mayHaveArrived reports whether every piece has left at least once.
func (o *outgoing) mayHaveArrived() bool { return o.fresh == len(o.pieces) }

// receiveAnswer takes an ack or a verdict.
func (e *Endpoint) receiveAnswer(now proto.Time, p proto.Packet, s segment, out *Output) {
	i := slices.IndexFunc(e.sending, func(o *outgoing) bool {
		return o.id == s.id && (o.token == 0 || o.token == s.token && o.receiver == p.Source)
	})
	switch {
	case i < 0 && s.kind == ack: // the receiver waits because of a late copy of an offer, or our restart
		out.reply(p, segment{kind: cancel, id: s.id, token: s.token})
	case i < 0:
	case s.kind == ack:
		o := e.sending[i]
		o.receiveAck(now, p.Source, s)
		o.fill(now, maxInFlight/len(e.sending), out)
	default:
		e.receiveVerdict(now, e.sending[i], outcome(s.number), out)
	}
}

func (e *Endpoint) receiveVerdict(now proto.Time, o *outgoing, f outcome, out *Output) {
	switch {
	case f == noListener:
		e.finish(o, ErrNoListener, out)
	case !o.mayHaveArrived(): // so it is safe to start again
		o.begin(now, e.unique(), out)
	case f == taken:
		e.finish(o, nil, out)
	case f == notTaken:
		e.finish(o, ErrNotTaken, out)
	default:
		e.finish(o, ErrForgotten, out)
	}
}

func (e *Endpoint) finish(o *outgoing, err error, out *Output) {
	out.Results = append(out.Results, Result{o.ticket, err})
	e.sending = slices.DeleteFunc(e.sending, func(other *outgoing) bool { return other == o })
}

func (o *outgoing) receiveAck(now proto.Time, from proto.ID, s segment) {
	progress := o.token == 0
	o.token, o.receiver = s.token, from

	missing, bits, newest := int(s.number), binary.BigEndian.Uint64(s.body), 0
	for i := o.base; i < min(o.fresh, missing+ackSpan); i++ {
		if p := &o.pieces[i]; !p.acked && (i < missing || bits>>(i-missing)&1 != 0) {
			p.acked, p.inFlight, progress, newest = true, false, true, max(newest, p.serial)
			o.arrived(now, p)
		}
	}
	for o.base < o.fresh && o.pieces[o.base].acked {
		o.base++
	}
	o.markLost(newest - reordering)
	if progress {
		o.wait = min(max(3*o.roundTrip, minWait), maxWait)
		o.retryAt, o.giveUpAt = now.Add(o.wait), now.Add(o.patience)
	}
}

// arrived opens the window as TCP does, and times the round trip if it is sure which copy arrived.
func (o *outgoing) arrived(now proto.Time, p *pieceState) {
	if o.window < o.threshold {
		o.window++
	} else {
		o.window = min(o.window+1/o.window, maxInFlight)
	}
	if !p.resent {
		o.roundTrip += (now.Sub(p.sentAt) - o.roundTrip) / 4
	}
}

// markLost gives up on the pieces in flight up to that serial. It halves the window once in a round trip.
func (o *outgoing) markLost(serial int) {
	for i := o.base; i < o.fresh; i++ {
		if p := &o.pieces[i]; p.inFlight && p.serial <= serial {
			p.inFlight = false
			if p.serial > o.recovery {
				o.recovery, o.threshold = o.serial, max(o.window/2, firstWindow)
				o.window = o.threshold
			}
		}
	}
}

// fill sends lost and new pieces until the window, or this message's share of maxInFlight, is full.
func (o *outgoing) fill(now proto.Time, share int, out *Output) {
	room := min(int(o.window), share)
	for _, p := range o.pieces[o.base:o.fresh] {
		if p.inFlight {
			room--
		}
	}
	for i := o.base; room > 0 && i < min(len(o.pieces), o.base+ackSpan); i++ {
		if p := o.pieces[i]; !p.inFlight && !p.acked {
			o.sendPiece(now, i, out)
			room--
		}
	}
}

func (o *outgoing) sendPiece(now proto.Time, i int, out *Output) {
	o.serial++
	o.pieces[i] = pieceState{sentAt: now, serial: o.serial, inFlight: true, resent: i < o.fresh}
	o.fresh = max(o.fresh, i+1)
	o.transmit(segment{kind: piece, number: uint32(i), body: pieceOf(o.message.Payload, i)}, out)
}

func (e *Endpoint) tickSending(now proto.Time, out *Output) {
	for _, o := range slices.Clone(e.sending) {
		switch {
		case now >= o.giveUpAt:
			err := ErrNoAnswer
			if o.mayHaveArrived() {
				err = ErrTimeout
			}
			out.Results = append(out.Results, Result{o.ticket, err})
			e.Cancel(o.ticket, out)
		case now >= o.retryAt:
			o.probe(now, out)
		}
	}
}

// probe sends one packet after a timeout, and doubles the timeout.
func (o *outgoing) probe(now proto.Time, out *Output) {
	o.wait = min(2*o.wait, maxWait)
	o.retryAt = now.Add(o.wait)
	switch {
	case o.token == 0:
		o.offer(out)
	case o.base == len(o.pieces): // all has arrived, and any piece asks for the verdict
		o.transmit(segment{kind: piece, number: uint32(o.base - 1), body: pieceOf(o.message.Payload, o.base-1)}, out)
	default:
		o.markLost(o.serial)
		o.sendPiece(now, o.base, out)
	}
}
