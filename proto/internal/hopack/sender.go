package hopack

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/linkcost"
	"github.com/kimononet/kimono/proto/wire"
)

// The limits of a Sender.
const (
	// The wait for an Ack follows the link's round trip, within these bounds.
	MinWait = 40 * time.Millisecond
	MaxWait = 500 * time.Millisecond

	// MaxUnacked frames are kept, which is 3 MB. Any more are sent only once.
	MaxUnacked = 2048

	// A link has failed when it has been silent for this long, and through this many timeouts.
	maxSilence  = 150 * time.Millisecond
	maxTimeouts = 3

	// A link with several frames on their way gets longer, since those may be stuck behind one that collides.
	streamSilence  = 220 * time.Millisecond
	streamTimeouts = 2 // each of its frames has asked for an Ack already

	maxResends = 8               // of one frame, on a link that carries others well
	memorySpan = 5 * time.Second // how long resends and timeouts are remembered
)

// A Sender keeps frames until they are acknowledged, and finds out which were lost.
type Sender struct {
	// Gap is how long a neighbour may hold back the Ack for a stream.
	Gap time.Duration

	link     func(proto.ID) *linkcost.Link
	outboxes []*outbox
	unacked  int
	resends  bounded.Memory[wire.Token, resent]
	resentAt proto.Time
	spare    [][]byte
	lost     []Loss
}

// A Loss is a frame that was not acknowledged. It is good until the next call of the Sender.
type Loss struct {
	To     proto.ID
	Frame  []byte
	Waited time.Duration // since its first copy left
	Resend bool          // send it to the same neighbour again; otherwise that link has failed
}

// An outbox is the frames that one neighbour has yet to acknowledge, in the order of sending.
type outbox struct {
	to                     proto.ID
	frames                 []sentFrame
	silentSince, timeoutAt proto.Time
	ackedAt                proto.Time
	timeouts               int // in a row
}

type sentFrame struct {
	token  wire.Token
	lane   Lane
	at     proto.Time
	before proto.Time // when an earlier copy left, or LongAgo
	bytes  []byte
}

// A Lane is a way out of the node. Frames keep their order only within one.
type Lane uint8

// The lanes.
const (
	Regular Lane = iota
	Urgent       // the communication class, which passes regular frames in the card too
	ByHost       // relayed by the host under a lease
)

type resent struct {
	count  int
	before proto.Time
	waited time.Duration
}

// NewSender returns an empty Sender. The function gives the link to a neighbour, or nil.
func NewSender(link func(proto.ID) *linkcost.Link) Sender {
	return Sender{link: link, resentAt: bounded.LongAgo, resends: bounded.NewMemory[wire.Token, resent](MaxUnacked, memorySpan)}
}

// Unacked is the number of frames that are kept.
func (s *Sender) Unacked() int { return s.unacked }

// Overdue reports whether some neighbour has let an Ack time out, and still owes one.
func (s *Sender) Overdue() bool {
	return slices.ContainsFunc(s.outboxes, func(o *outbox) bool { return o.timeouts > 0 && len(o.frames) > 0 })
}

// Deadline is when Expire is next needed.
func (s *Sender) Deadline() proto.Time {
	deadline := proto.Never
	for _, o := range s.outboxes {
		if len(o.frames) > 0 {
			deadline = min(deadline, o.timeoutAt)
		}
	}
	return deadline
}

// Sent keeps a copy of a frame that has just left. If the host relayed it, frame is as it arrived.
func (s *Sender) Sent(now proto.Time, to proto.ID, frame []byte, lane Lane) {
	if s.unacked == MaxUnacked {
		return
	}
	f := sentFrame{lane: lane, at: now, before: bounded.LongAgo}
	if last := len(s.spare) - 1; last >= 0 {
		f.bytes, s.spare = s.spare[last], s.spare[:last]
	}
	if f.bytes = append(f.bytes, frame...); lane == ByHost {
		wire.Relay(f.bytes, to)
	}
	if f.token = compact.TokenOf(f.bytes); now.Sub(s.resentAt) < memorySpan {
		if earlier, ok := s.resends.Get(f.token); ok {
			f.before = earlier.before
		}
	}
	o := s.outbox(now, to)
	if len(o.frames) == 0 {
		if o.timeoutAt = max(now, o.ackedAt.Add(s.Gap)).Add(s.wait(to)); o.timeouts == 0 {
			o.silentSince = now
		}
	}
	o.frames = append(o.frames, f)
	s.unacked++
}

// A Receipt is what one Ack has settled.
type Receipt struct {
	Frames, Bytes int // that arrived
	Lost          []Loss

	// RoundTrip is that of the newest frame, less the time for which its Ack was held. It is Timed unless all that arrived had been resent.
	RoundTrip time.Duration
	Timed     bool
}

// Acked settles the frames that a known neighbour's Ack names. A link keeps order, so any frames
// that were sent before them are lost. The caller then marks the link as working.
func (s *Sender) Acked(now proto.Time, from proto.ID, ack *wire.Ack) (got Receipt) {
	s.lost = s.lost[:0]
	o, link, settled := s.outbox(now, from), s.link(from), 0
	if late := now.Sub(link.FailedAt()) - ack.Held; link.Failing() && late >= 0 && late < MaxWait { // we gave up too soon
		link.ObserveRoundTrip(late + maxSilence)
	}
	for _, token := range ack.Tokens {
		i := slices.IndexFunc(o.frames[settled:], func(f sentFrame) bool { return f.token == token })
		if i < 0 {
			continue
		}
		f := o.frames[settled+i]
		pending := slices.DeleteFunc(o.frames[settled:settled+i], func(earlier sentFrame) bool {
			if earlier.precedes(&f) {
				s.lose(now, from, earlier, true)
			}
			return earlier.precedes(&f)
		})
		if f.before == bounded.LongAgo { // Karn's rule
			got.RoundTrip, got.Timed = max(now.Sub(f.at)-ack.Held, 0), true
		}
		s.release(f)
		got.Frames, got.Bytes = got.Frames+1, got.Bytes+len(f.bytes)
		settled += i + 1 - len(pending)
		copy(o.frames[settled:], pending)
	}
	o.frames = slices.Delete(o.frames, 0, settled)
	if got.Timed {
		link.ObserveRoundTrip(got.RoundTrip)
	}
	o.timeouts, o.silentSince, o.ackedAt, o.timeoutAt = 0, now.Add(-ack.Held), now, now.Add(s.Gap+s.wait(from))
	got.Lost = s.lost
	return got
}

// precedes reports whether an Ack for g, which follows f in an outbox, shows that f was lost.
func (f *sentFrame) precedes(g *sentFrame) bool {
	if g.before != bounded.LongAgo { // the Ack may be for the earlier copy
		return f.at <= g.before
	}
	if g.lane == Urgent && f.lane != Urgent { // g may have passed f
		return g.at.Sub(f.at) > maxSilence
	}
	// The host tells of the frames that it relays a little late, so their order among our own is not exact.
	return f.lane == g.lane || g.at.Sub(f.at) > MinWait/2
}

// Expire deals with the Acks that have timed out. Until a link has failed, only its newest frame
// is resent, since the Ack for that one will show which of the others were lost.
func (s *Sender) Expire(now proto.Time) []Loss {
	s.lost = s.lost[:0]
	for _, o := range s.outboxes {
		if len(o.frames) == 0 || now < o.timeoutAt {
			continue
		}
		o.timeouts++
		link, wait, last := s.link(o.to), s.wait(o.to), len(o.frames)-1
		failsAt, timeouts := o.silentSince.Add(maxSilence), maxTimeouts
		if len(o.frames) > 2 {
			failsAt, timeouts = o.silentSince.Add(streamSilence), streamTimeouts
		}
		if o.timeoutAt = now.Add(wait); o.timeouts >= timeouts {
			o.timeoutAt = min(o.timeoutAt, failsAt)
		}
		if !link.Usable(now) || o.timeouts >= timeouts && now >= failsAt {
			s.giveUp(now, o)
		} else if now.Sub(o.frames[last].at) >= wait { // in a stream, the next frame asks anyway
			s.lose(now, o.to, o.frames[last], true)
			o.frames = o.frames[:last]
		}
	}
	return s.lost
}

// Drain gives up every frame.
func (s *Sender) Drain(now proto.Time) []Loss {
	s.lost = s.lost[:0]
	for _, o := range s.outboxes {
		s.giveUp(now, o)
	}
	return s.lost
}

func (s *Sender) giveUp(now proto.Time, o *outbox) {
	for _, f := range o.frames {
		s.lose(now, o.to, f, false)
	}
	o.frames, o.timeouts = o.frames[:0], 0
}

// lose makes a Loss of f. If it is resent, the transmit report brings it back through Sent.
func (s *Sender) lose(now proto.Time, to proto.ID, f sentFrame, resend bool) {
	earlier, _ := s.resends.Get(f.token)
	waited := earlier.waited + now.Sub(f.at)
	if resend = resend && earlier.count < maxResends; resend {
		s.resends.Put(now, f.token, resent{earlier.count + 1, f.at, waited})
		s.resentAt = now
	}
	s.lost = append(s.lost, Loss{to, f.bytes, waited, resend})
	s.release(f)
}

func (s *Sender) release(f sentFrame) {
	s.spare = append(s.spare, f.bytes[:0])
	s.unacked--
}

func (s *Sender) wait(to proto.ID) time.Duration {
	return min(max(s.link(to).Timeout(), MinWait), MaxWait)
}

// outbox returns the outbox for a neighbour, and takes over one that has long been idle if it has none.
func (s *Sender) outbox(now proto.Time, to proto.ID) *outbox {
	var idle *outbox
	for _, o := range s.outboxes {
		if o.to == to {
			return o
		}
		if len(o.frames) == 0 && now.Sub(o.ackedAt) > s.Gap && (o.timeouts == 0 || now.Sub(o.silentSince) > memorySpan) {
			idle = o
		}
	}
	if idle == nil {
		idle = new(outbox)
		s.outboxes = append(s.outboxes, idle)
	}
	idle.to, idle.timeouts, idle.ackedAt = to, 0, bounded.LongAgo
	return idle
}
