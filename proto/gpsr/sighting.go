package gpsr

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// roughAccuracy, in metres, marks a position that is good enough to send a packet toward,
// but says nothing about a link.
const roughAccuracy = 100

// A sighting is a node's fix, and when it was true on our own clock. No two clocks need agree.
type sighting struct {
	fix geo.Fix
	at  proto.Time
}

// nowhere is the fix of a node that has none.
var nowhere = geo.Fix{Accuracy: wire.Anywhere}

func (s *sighting) located() bool { return s.fix.Accuracy < wire.Anywhere }
func (s *sighting) precise() bool { return s.fix.Accuracy < roughAccuracy }

func (s *sighting) predict(now proto.Time) geo.Fix { return s.fix.After(now.Sub(s.at)) }

// forecastSpan is how long one prediction serves a stream of packets. At 50 m/s it is then 25 cm off.
const forecastSpan = 5 * time.Millisecond

// A forecast is the latest prediction from a sighting, kept because each costs trigonometry.
type forecast struct {
	from sighting
	sighting
}

func (f *forecast) predict(s *sighting, now proto.Time) geo.Fix {
	if f.from != *s || now.Sub(f.at) >= forecastSpan {
		*f = forecast{*s, sighting{s.predict(now), now}}
	}
	return f.fix
}

// nudge is the most, in metres east or north, by which a node's site differs from its position.
// Sites are what routing compares. Every node moves a given ID by the same amount, which leaves no
// two in one place, no three in a line and no two links of one length, so that no rule of the
// geometry needs a tie-break.
const nudge = 0.005

// site is where routing takes the node id to be when it says that it is at p.
func site(id proto.ID, p geo.Point) geo.Point {
	h := mix(uint64(id))
	unit := func(bits uint32) float64 { return float64(int32(bits)) / math.MaxInt32 }
	return p.Offset(nudge*unit(uint32(h>>32)), nudge*unit(uint32(h)))
}

// trackOf is the track of the node's site.
func trackOf(id proto.ID, fix geo.Fix) geo.Track {
	t := fix.Track()
	t.Point = site(id, t.Point)
	return t
}

// mix scatters the bits of x, with the finalizer of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// secondsBetween is the time from one stamp to another on one 32-bit clock, which may have wrapped.
func secondsBetween(from, to uint32) time.Duration {
	return time.Duration(int32(to-from)) * time.Second
}

// wholeSeconds rounds an age up, so that hearsay never looks fresher than the news that it repeats.
func wholeSeconds(age time.Duration) time.Duration {
	return (age + time.Second - 1).Truncate(time.Second)
}

// stampBefore is the stamp of a time that was age before stamp.
func stampBefore(stamp uint32, age time.Duration) uint32 {
	return stamp - uint32(int32(wholeSeconds(age)/time.Second))
}
