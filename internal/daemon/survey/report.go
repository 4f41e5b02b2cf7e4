package survey

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Report is what one node says of itself.
type Report struct {
	ID       proto.ID
	At       time.Time  // when it was true, by the clock of whoever holds it
	Address  netip.Addr // its first IPv4 address, if it has one
	FixState proto.FixState
	Fix      geo.Fix // unless FixState is FixNone
	Range    float64 // metres
	Links    []Link
	Traffic  Traffic
	Drops    map[proto.Reason]uint64
	Hops     int // that its answer crossed
	Identity
}

// A Link leads to a neighbour that the node would send to.
type Link struct {
	To      proto.ID
	Quality float64 // from 0 to 1
	Rate    float64 // the Mb/s that are expected, or zero if neither this nor the loss is known
	Loss    float64 // the share of the recent frames that it lost
}

// Traffic is a node's counters, which wrap.
type Traffic struct{ DataFrames, ControlFrames, Bytes, Delivered uint32 }

// Located reports whether the node has a position.
func (r *Report) Located() bool { return r.FixState != proto.FixNone && r.FixState != "" }

// An answer has room for only the best links, and the commonest drops.
const (
	maxLinks      = 32
	maxDrops      = 6
	maxReasonSize = 24
)

// The first byte of a survey's payload. A later version may add to the end of either kind.
const (
	kindRequest = 1
	kindAnswer  = 2
)

var fixStates = []proto.FixState{proto.FixNone, proto.FixFresh, proto.FixStale}

// A request asks every node for an answer.
type request struct {
	Kind   uint8
	Round  uint32
	Spread uint16 // milliseconds over which the answers are to be spread
	Fix    fix    // the asker's, so that no node need look it up
}

// An answer is followed by its links, and then by its drops, each a count (4), a length (1) and a reason.
// The node's Identity comes last.
type answer struct {
	Kind         uint8
	Round        uint32
	Delay        uint16 // milliseconds since the request came
	Address      [4]byte
	Fix          fix
	Range        float32
	Traffic      Traffic
	Links, Drops uint8
}

type link struct {
	To      [6]byte
	Quality uint8
}

type fix struct {
	State                      uint8 // an index of fixStates
	Lat, Lon                   int32 // ten-millionths of a degree
	Alt, Speed, Bearing, Climb float32
}

func packFix(r *Report) fix {
	f := r.Fix
	if !f.HasAlt {
		f.Alt = math.NaN()
	}
	return fix{
		uint8(max(0, slices.Index(fixStates, r.FixState))), int32(math.Round(f.Lat * 1e7)), int32(math.Round(f.Lon * 1e7)),
		float32(f.Alt), float32(f.Speed), float32(f.Bearing), float32(f.Climb),
	}
}

// unpack treats an impossible fix as no fix.
func (p fix) unpack() (geo.Fix, proto.FixState) {
	f := geo.Fix{
		Position: geo.Position{Lat: float64(p.Lat) / 1e7, Lon: float64(p.Lon) / 1e7},
		Velocity: geo.Velocity{Speed: float64(p.Speed), Bearing: float64(p.Bearing), Climb: float64(p.Climb)},
	}
	if alt := float64(p.Alt); !math.IsNaN(alt) {
		f.Alt, f.HasAlt = alt, true
	}
	if p.State == 0 || int(p.State) >= len(fixStates) || !f.Valid() {
		return geo.Fix{}, proto.FixNone
	}
	return f, fixStates[p.State]
}

func put(b []byte, v any) []byte {
	b, _ = binary.Append(b, binary.BigEndian, v) // every type here has a fixed size
	return b
}

// take reads v from the start of *b, and reports whether it was there.
func take(b *[]byte, v any) bool {
	n, err := binary.Decode(*b, binary.BigEndian, v)
	*b = (*b)[n:]
	return err == nil
}

func packAnswer(r *Report, round uint32, delay time.Duration) []byte {
	links := slices.SortedStableFunc(slices.Values(r.Links), func(a, b Link) int { return cmp.Compare(b.Quality, a.Quality) })
	drops := slices.SortedFunc(maps.Keys(r.Drops), func(a, b proto.Reason) int {
		return cmp.Or(cmp.Compare(r.Drops[b], r.Drops[a]), cmp.Compare(a, b))
	})
	a := answer{
		Kind: kindAnswer, Round: round, Delay: uint16(min(delay.Milliseconds(), math.MaxUint16)), Fix: packFix(r), Range: float32(r.Range),
		Traffic: r.Traffic, Links: uint8(min(len(links), maxLinks)), Drops: uint8(min(len(drops), maxDrops)),
	}
	if r.Address.Is4() {
		a.Address = r.Address.As4()
	}
	b := put(nil, a)
	for _, l := range links[:a.Links] {
		b = put(b, link{l.To.MAC(), uint8(math.Round(l.Quality * math.MaxUint8))})
	}
	for _, why := range drops[:a.Drops] {
		b = putText(put(b, uint32(min(r.Drops[why], math.MaxUint32))), string(why), maxReasonSize)
	}
	return packIdentity(b, r, links[:a.Links])
}

// unpack reads the rest of an answer, whose report was true at that time. It leaves the ID and the hops to the caller.
func (a *answer) unpack(b []byte, at time.Time) (r Report, ok bool) {
	if a.Links > maxLinks || a.Drops > maxDrops || !(a.Range >= 0 && a.Range <= 1e6) {
		return r, false
	}
	r = Report{At: at, Range: float64(a.Range), Traffic: a.Traffic, Drops: map[proto.Reason]uint64{}}
	r.Fix, r.FixState = a.Fix.unpack()
	if a.Address != [4]byte{} {
		r.Address = netip.AddrFrom4(a.Address)
	}
	for range a.Links {
		var l link
		if !take(&b, &l) || !proto.IDFromMAC(l.To).IsNode() {
			return r, false
		}
		r.Links = append(r.Links, Link{To: proto.IDFromMAC(l.To), Quality: float64(l.Quality) / math.MaxUint8})
	}
	for range a.Drops {
		var (
			count uint32
			why   string
		)
		if !take(&b, &count) || !takeText(&b, &why, maxReasonSize) {
			return r, false
		}
		r.Drops[proto.Reason(why)] = uint64(count)
	}
	ok = len(b) == 0 || unpackIdentity(b, &r)
	return r, ok
}
