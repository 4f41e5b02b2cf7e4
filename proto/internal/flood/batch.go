package flood

import (
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// roundGap is the mean time between a node's rounds. Shorter rounds gain no speed, since their frames collide more.
	roundGap = 80 * time.Millisecond

	// A node sends a packet at most maxSends times, within repairSpan of getting it. Its digests
	// list the packet for digestSpan, since a neighbour may have got it later.
	maxSends               = 3
	repairSpan, digestSpan = 600 * time.Millisecond, 1200 * time.Millisecond

	maxBatched = 1024 // packets
	maxDigests = 512
	maxCopies  = 16 // that are remembered for one packet
)

// A Batch is the recent small floods of one class, while their load is heavy. The node relays them in
// rounds. Between two rounds it hears which of them its neighbours have sent, and which they have.
type Batch struct {
	load    load
	packets []batched // oldest first
	digests map[proto.ID]*digest
	roundAt proto.Time
}

type batched struct {
	key    uint64
	at     proto.Time
	packet *wire.Data // nil once the node will not send it again
	copies []copyHeard
	sends  int
	sentAt proto.Time // the latest of those
}

// A copyHeard is a neighbour's transmission of a packet.
type copyHeard struct {
	sender proto.ID
	at     proto.Time
}

// Takes counts a new flood, and reports whether the load is so heavy that it should be added.
func (b *Batch) Takes(now proto.Time) bool { return b.load.add(now) }

// Add keeps a copy of d, which a neighbour has sent.
func (b *Batch) Add(now proto.Time, from proto.ID, d *wire.Data, rng *rand.Rand) {
	b.add(now, d, rng).copies = []copyHeard{{from, now}}
}

// AddSent keeps a copy of d, which this node has just sent, in case a neighbour misses it.
func (b *Batch) AddSent(now proto.Time, d *wire.Data, rng *rand.Rand) {
	p := b.add(now, d, rng)
	p.sends, p.sentAt = 1, now
}

func (b *Batch) add(now proto.Time, d *wire.Data, rng *rand.Rand) *batched {
	if len(b.packets) == 0 {
		b.roundAt = now.Add(time.Duration(rng.Float64() * float64(roundGap)))
	}
	b.packets = append(b.packets, batched{key: keyOf(d), at: now, packet: new(hold.Clone(*d))})
	return &b.packets[len(b.packets)-1]
}

// NoteCopy takes a further copy of d from a neighbour.
func (b *Batch) NoteCopy(now proto.Time, from proto.ID, d *wire.Data) {
	key := keyOf(d)
	for i := len(b.packets) - 1; i >= 0; i-- {
		if p := &b.packets[i]; p.key == key {
			p.copies = append(slices.Delete(p.copies, 0, len(p.copies)/maxCopies), copyHeard{from, now})
			return
		}
	}
}

// NoteDigest takes a neighbour's digest, which may be empty.
func (b *Batch) NoteDigest(now proto.Time, from proto.ID, salt uint32, bits []byte) {
	if len(bits) == 0 || len(b.packets) == 0 || b.digests[from] == nil && len(b.digests) == maxDigests {
		return
	}
	if b.digests == nil {
		b.digests = map[proto.ID]*digest{}
	}
	b.digests[from] = &digest{slices.Clone(bits), salt, now}
}

// Digest lists the packets that the node has. It is empty once the load is light, since the batch then misses the new ones.
func (b *Batch) Digest(now proto.Time, salt uint32) []byte {
	if !b.load.heavy(now) {
		return nil
	}
	d := digest{bits: make([]byte, (len(b.packets)*digestBits+7)/8), salt: salt}
	for i := range b.packets {
		d.add(b.packets[i].key)
	}
	return d.bits
}

// Deadline is when the next round is due.
func (b *Batch) Deadline() proto.Time {
	if len(b.packets) == 0 {
		return proto.Never
	}
	return b.roundAt
}

// Full reports whether a round must come before the next packet is added.
func (b *Batch) Full() bool { return len(b.packets) == maxBatched }

// Round yields, in order, the packets that this node should send now. With no Cover, those are all that it has not sent.
func (b *Batch) Round(now proto.Time, c *Cover, rng *rand.Rand) iter.Seq[wire.Data] {
	return func(yield func(wire.Data) bool) {
		b.roundAt = now.Add(time.Duration((0.5 + rng.Float64()) * float64(roundGap)))
		if c != nil {
			c.takeDigests(b.digests)
		}
		for i := range b.packets {
			p := &b.packets[i]
			d := p.packet
			send := d != nil && (c == nil && p.sends == 0 || c != nil && c.needs(p))
			if send {
				p.sends, p.sentAt = p.sends+1, now
			}
			if d != nil && (c == nil || p.sends == maxSends || now.Sub(p.at) > repairSpan) {
				p.packet = nil
			}
			if send && !yield(*d) {
				return
			}
		}
		b.forget(now)
	}
}

// forget lets go of what is old, and leaves room for a quarter of maxBatched.
func (b *Batch) forget(now proto.Time) {
	b.packets = slices.Delete(b.packets, 0, max(len(b.packets)-maxBatched*3/4, 0))
	b.packets = slices.DeleteFunc(b.packets, func(p batched) bool { return now.Sub(p.at) > digestSpan })
	maps.DeleteFunc(b.digests, func(_ proto.ID, d *digest) bool { return now.Sub(d.at) > digestSpan })
}
