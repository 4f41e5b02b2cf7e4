package seal

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// An epoch ends before its clock or its counter would overflow.
	maxClock   = math.MaxUint32 * clockUnit
	maxCounter = math.MaxUint32 - 2

	// watchedFrames is how many frames are kept for their reports: two of the link's batches.
	// A report that comes later costs a decryption.
	watchedFrames = 128
)

// An epoch is a random name, a clock and a counter, which together make this node's nonces.
type epoch struct {
	name    [10]byte
	began   proto.Time
	counter uint32 // the next
}

// A watched holds the body of a frame that the link will report on.
type watched struct {
	header Header
	body   []byte
}

func (r *Router) beginEpoch() {
	r.epoch = epoch{began: r.now}
	be.PutUint64(r.epoch.name[:], r.random.Uint64())
	be.PutUint16(r.epoch.name[8:], uint16(r.random.Uint32()))
	r.greetings.pendingEchoes = r.greetings.pendingEchoes[:0] // their times are on the old clock
}

// renewEpoch begins a new epoch unless the current one has room for two more frames.
func (r *Router) renewEpoch() {
	if r.epoch.counter > maxCounter || r.now.Sub(r.epoch.began) > maxClock {
		r.beginEpoch()
	}
}

// clock is the time as this node's headers give it.
func (r *Router) clock() time.Duration { return r.now.Sub(r.epoch.began).Truncate(clockUnit) }

// sealFrom replaces the output's frames, from the first on, with sealed ones.
func (r *Router) sealFrom(first int) {
	r.frames = append(r.frames[:0], r.out.Frames[first:]...)
	r.out.Frames = r.out.Frames[:first]
	for _, f := range r.frames {
		r.renewEpoch()
		switch {
		case len(f.Bytes) <= maxBody:
			r.transmit(TypeWhole, f)
		case len(f.Bytes) <= proto.MaxFrame:
			f.Spacing /= 2
			head := f
			head.Bytes, head.Payload, head.Handle, f.Bytes = f.Bytes[:maxBody], nil, proto.Handle{}, f.Bytes[maxBody:]
			r.transmit(TypeHead, head)
			r.transmit(TypeTail, f)
		default:
			r.out.DropPacket(proto.Oversized, f.Handle, f.Payload)
		}
	}
}

// transmit seals f, whose payload the output owns already.
func (r *Router) transmit(t Type, f proto.Frame) {
	h := Header{Type: t, To: f.To, From: r.id, Run: r.epoch.name, Clock: r.clock(), Counter: r.epoch.counter}
	r.epoch.counter++
	body, payload := f.Bytes, f.Payload
	f.Bytes, f.Payload = r.keys[0].seal(&r.sealed, &h, body), nil
	r.out.Transmit(f)
	r.out.Frames[len(r.out.Frames)-1].Payload = payload
	if f.Watch {
		w := &r.watched[h.Counter%watchedFrames]
		w.header, w.body = h, append(w.body[:0], body...)
	}
}

// reportedFrame returns the inner frame that a report is about. A split frame has one outcome, once
// both fragments have theirs.
func (r *Router) reportedFrame(frame []byte, outcome proto.Outcome) (inner []byte, _ proto.Outcome, ok bool) {
	var h Header
	if h.Parse(frame) != nil {
		return nil, outcome, false
	}
	w := &r.watched[h.Counter%watchedFrames]
	if inner = w.body; w.header == h {
		w.header = Header{} // the inner router may write on it
	} else if inner, _ = open(r.keys, &r.plain, &h, frame); inner == nil {
		return nil, outcome, false // its key has just been withdrawn
	}
	if h.Type == TypeWhole {
		return inner, outcome, true
	}
	other := r.reported.take(&h)
	if other == nil {
		r.reported.put(&h, inner, outcome)
		return nil, outcome, false
	}
	if other.outcome == proto.Failed {
		outcome = proto.Failed
	}
	return other.join(inner), outcome, true
}
