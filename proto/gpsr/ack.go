package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

// Hop acknowledgements stand in for the card's where a link reports none, and check them where it does.
const (
	// A lone frame is acknowledged at once. In a stream, one Ack serves all that came in ackGap.
	ackGap = 2 * time.Millisecond

	// The wait for an Ack follows the round trip, within these bounds.
	minAckWait, maxAckWait = 30 * time.Millisecond, 500 * time.Millisecond

	// A link has failed when it has been silent for this long, and through this many waits.
	linkPatience = 150 * time.Millisecond
	linkStrikes  = 3

	// maxResends bounds the tries of one frame on a link that carries others well.
	maxResends = 8

	// maxUnacked frames are kept, 3 MB. Any more go out with no second chance.
	maxUnacked = 2048
)

// acks is the acknowledgements that we owe, and those that we wait for.
type acks struct {
	owed   []debt
	sentAt proto.Time

	outboxes []*outbox
	unacked  int
	resends  bounded.Memory[wire.Token, resent]
	resentAt proto.Time
	spare    [][]byte
}

type debt struct {
	to    proto.ID
	token wire.Token
}

// An outbox is the frames that one neighbour has yet to acknowledge, in the order of sending.
type outbox struct {
	to          proto.ID
	frames      []sentFrame
	silentSince proto.Time
	chaseAt     proto.Time
	strikes     int
}

type sentFrame struct {
	token  wire.Token
	byHost bool // it left under a lease
	at     proto.Time
	before proto.Time // when an earlier copy left, or never
	bytes  []byte
}

type resent struct {
	count  int
	before proto.Time
}

// precedes reports whether an Ack for g, which follows f in an outbox, shows that f was lost.
func (f *sentFrame) precedes(g *sentFrame) bool {
	if g.before != never { // the Ack may be for the earlier copy
		return f.at <= g.before
	}
	// The host tells of the frames that it relays a little late, so their order among our own is not exact.
	return f.byHost == g.byHost || g.at.Sub(f.at) > minAckWait/2
}

func newAcks() acks {
	return acks{sentAt: never, resentAt: never, resends: bounded.NewMemory[wire.Token, resent](maxUnacked, stepSpan)}
}

func (a *acks) deadline() proto.Time {
	deadline := proto.Never
	if len(a.owed) > 0 {
		deadline = max(0, a.sentAt.Add(ackGap))
	}
	for _, o := range a.outboxes {
		if len(o.frames) > 0 {
			deadline = min(deadline, o.chaseAt)
		}
	}
	return deadline
}

// wantsAck reports whether only the neighbour's own Ack shows that a frame has arrived.
func (r *router) wantsAck(to proto.ID) bool {
	e := r.table.byID[to]
	return r.use.feedback && e != nil && !e.specOnly && (!r.cfg.LinkAcks || r.now.Sub(e.link.ackedAt) > cardTrust)
}

// acknowledge notes a frame that its sender waits to hear of.
func (r *router) acknowledge(from proto.ID, token wire.Token) {
	if from == 0 {
		return
	}
	if r.acks.owed = append(r.acks.owed, debt{from, token}); len(r.acks.owed) == wire.MaxTokens {
		r.payDebts()
	}
}

func (r *router) sendAcks() {
	if a := &r.acks; len(a.owed) > 0 && r.now.Sub(a.sentAt) >= ackGap {
		a.sentAt = r.now
		r.payDebts()
	}
}

func (r *router) payDebts() {
	a := &r.acks
	for source := r.advertisement(); len(a.owed) > 0; {
		ack := wire.Ack{Source: source, To: a.owed[0].to, Tokens: r.ack.Tokens[:0]}
		a.owed = slices.DeleteFunc(a.owed, func(d debt) bool {
			if d.to == ack.To {
				ack.Tokens = append(ack.Tokens, d.token)
			}
			return d.to == ack.To
		})
		r.ack = ack
		r.out.Transmit(proto.Frame{To: ack.To, Class: proto.Control, Bytes: ack.Append(r.frame[:0])})
	}
}

// outbox returns the outbox for a neighbour, and takes over one that has long been idle if it has none.
func (r *router) outbox(to proto.ID) *outbox {
	var idle *outbox
	for _, o := range r.acks.outboxes {
		if o.to == to {
			return o
		}
		if len(o.frames) == 0 && (o.strikes == 0 || r.now.Sub(o.silentSince) > stepSpan) {
			idle = o
		}
	}
	if idle == nil {
		idle = new(outbox)
		r.acks.outboxes = append(r.acks.outboxes, idle)
	}
	idle.to, idle.strikes = to, 0
	return idle
}

// buffer is empty room for a frame.
func (a *acks) buffer() (b []byte) {
	if last := len(a.spare) - 1; last >= 0 {
		b, a.spare = a.spare[last], a.spare[:last]
	}
	return b
}

// awaitAck keeps a frame that has just left, and is in a buffer, until the neighbour acknowledges it.
func (r *router) awaitAck(to proto.ID, frame []byte, byHost bool) {
	a := &r.acks
	if a.unacked == maxUnacked {
		a.spare = append(a.spare, frame[:0])
		return
	}
	o := r.outbox(to)
	if len(o.frames) == 0 {
		if o.chaseAt = r.now.Add(r.ackWait(to)); o.strikes == 0 {
			o.silentSince = r.now
		}
	}
	f := sentFrame{token: wire.TokenOf(frame), byHost: byHost, at: r.now, before: never, bytes: frame}
	if r.now.Sub(a.resentAt) < stepSpan {
		if earlier, ok := a.resends.Get(f.token); ok {
			f.before = earlier.before
		}
	}
	o.frames = append(o.frames, f)
	a.unacked++
}

func (a *acks) release(f sentFrame) {
	a.spare = append(a.spare, f.bytes[:0])
	a.unacked--
}

// receiveAck settles the frames that an Ack names. A link keeps order, so any sent before them were lost.
func (r *router) receiveAck(frame []byte) error {
	ack := &r.ack
	if err := ack.Parse(frame); err != nil {
		return err
	}
	from := ack.Source.ID
	if ack.To != r.cfg.ID || from == r.cfg.ID {
		return proto.NotForUs
	}
	r.overhear(from, &ack.Source, 0)
	e := r.table.byID[from]
	if e == nil {
		return proto.TableFull
	}
	if e.link.failures > 0 && r.now.Sub(e.link.failedAt) < maxAckWait { // we gave up too soon
		e.link.roundTrip.sample(r.now.Sub(e.link.failedAt) + linkPatience)
	}
	if e.link.failures > 0 {
		r.wake(false)
	}
	r.linkWorked(from)
	e.link.ackedAt = r.now

	o, settled := r.outbox(from), 0
	for _, token := range ack.Tokens {
		i := slices.IndexFunc(o.frames[settled:], func(f sentFrame) bool { return f.token == token })
		if i < 0 {
			continue
		}
		f := o.frames[settled+i]
		pending := slices.DeleteFunc(o.frames[settled:settled+i], func(earlier sentFrame) bool {
			if earlier.precedes(&f) {
				r.resend(earlier)
			}
			return earlier.precedes(&f)
		})
		if settled == 0 && o.strikes == 0 {
			e.link.roundTrip.sample(r.now.Sub(f.at))
		}
		r.acks.release(f)
		r.pace.add(r.now, 1)
		settled += i + 1 - len(pending)
		copy(o.frames[settled:], pending)
	}
	o.frames = slices.Delete(o.frames, 0, settled)
	o.strikes, o.silentSince, o.chaseAt = 0, r.now, r.now.Add(r.ackWait(from))
	return nil
}

// resend sends f again over the same link. The host's report puts it back in the outbox.
func (r *router) resend(f sentFrame) {
	defer r.acks.release(f)
	var d wire.Data
	resends, _ := r.acks.resends.Get(f.token)
	if d.Parse(f.bytes) != nil || resends.count == maxResends {
		r.linkFailed(d.Forwarder)
		r.reroute(f.bytes)
		return
	}
	r.acks.resends.Put(r.now, f.token, resent{resends.count + 1, f.at})
	r.acks.resentAt = r.now
	r.emit(&d, f.bytes)
}

// chaseUnacked deals with links that have gone silent. It sends only the newest frame again,
// since the answer to that one will tell the fate of all.
func (r *router) chaseUnacked() {
	for _, o := range r.acks.outboxes {
		if len(o.frames) == 0 || r.now < o.chaseAt {
			continue
		}
		o.strikes++
		if r.canTry(o.to) && (o.strikes < linkStrikes || r.now.Sub(o.silentSince) < linkPatience) {
			last := len(o.frames) - 1
			r.resend(o.frames[last])
			o.frames, o.chaseAt = o.frames[:last], r.now.Add(r.ackWait(o.to))
			continue
		}
		r.linkFailed(o.to)
		for _, f := range o.frames {
			r.reroute(f.bytes)
			r.acks.release(f)
		}
		o.frames, o.strikes = o.frames[:0], 0
	}
}

func (r *router) abandonUnacked() {
	for _, o := range r.acks.outboxes {
		for _, f := range o.frames {
			var d wire.Data
			if d.Parse(f.bytes) == nil {
				r.drop(&d, proto.Stopped)
			}
		}
	}
	r.acks = newAcks()
}

func (r *router) ackWait(to proto.ID) time.Duration {
	var t roundTrip
	if e := r.table.byID[to]; e != nil {
		t = e.link.roundTrip
	}
	return min(max(t.mean+4*t.deviation, minAckWait), maxAckWait)
}

// A roundTrip is smoothed as TCP's is (RFC 6298).
type roundTrip struct{ mean, deviation time.Duration }

func (t *roundTrip) sample(d time.Duration) {
	t.deviation += ((d - t.mean).Abs() - t.deviation) / 4
	t.mean += (d - t.mean) / 8
}
