package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Flight is all that happens to the nodes in one run. Times count from its start.
// Nothing changes a Flight once it is made, so every protocol can fly the same one at once.
type Flight struct {
	Seed     uint64
	Duration time.Duration
	Plane    geo.Plane // turns the tracks' metres into positions
	Nodes    []Node
	Packets  []Packet // in order of time

	// Goodput and airtime are measured between these times, while the applications send.
	MeasureFrom, MeasureUntil time.Duration

	faults Faults
}

// A Node is one machine's part in a Flight.
type Node struct {
	Track mobility.Track
	Start time.Duration // when it is switched on
	Death time.Duration // when it is destroyed, or Never
	NoFix bool          // it has no position source
	ID    proto.ID      // zero for DefaultID

	Backbone bool // it has a wire to the others that have one

	// A listed node with a Speed leaves its one place on a Bearing, and then roams as the model says.
	Speed   float64 // metres a second
	Bearing float64 // degrees clockwise from north
}

// Never is the Death of a node that survives.
const Never = mobility.Forever

// Alive reports whether the node is running at a time.
func (n *Node) Alive(at time.Duration) bool { return at >= n.Start && at < n.Death }

// A Packet is one that an application sends. Its source is running when it does.
type Packet struct {
	Time     time.Duration
	From, To int // indices of Nodes; To may be Everyone
	Size     int // bytes of payload
	Class    proto.Class
	Placed   bool // the sender is told the destination's Place

	Kind   string // its flow's; see KindName
	Port   uint16 // its flow's own, at both ends; zero in the paper's traffic
	LeadIn bool   // it is sent in the warm-up, and counts in no kind's figures
}

// Place is where a node is at the start, and so for ever if it is the destination of a Placed packet.
func (f *Flight) Place(node int) geo.Position {
	return f.Plane.Fix(f.Nodes[node].Track[0].At, geo.Vector{}).Position
}

// startSpread is the time within which all nodes are switched on.
const startSpread = time.Second

// Flight decides one run of s, which must have passed Check.
func (s *Scenario) Flight(seed uint64) *Flight {
	f := &Flight{Seed: seed, Duration: s.Duration(), Plane: geo.NewPlane(s.Origin), Nodes: make([]Node, s.Nodes), faults: s.Faults}
	f.MeasureFrom, f.MeasureUntil = s.Traffic.span()
	starts := f.Rand(Starts, 0)
	for i := range f.Nodes {
		n := &f.Nodes[i]
		if i < len(s.Listed) {
			*n = s.Listed[i]
		}
		n.Start, n.Death = s.Lifetime(i)
		n.Backbone = n.Backbone || i < s.Gateways
		n.Start += time.Duration(starts.Float64() * float64(min(startSpread, s.Traffic.Warmup)))
		if n.Track == nil {
			n.Track = s.track(f, i)
		} else if n.Speed > 0 {
			n.Track = s.Roam(f.Rand(Movement, i), n, n.Track[0], f.Duration)
		}
	}
	if s.Traffic.ToSink() {
		s.planToSink(f)
	} else {
		s.planFlows(f)
	}
	s.denyFixes(f)
	return f
}

// Lifetime is when a node is switched on and off, by its [[node]] table and its trace.
func (s *Scenario) Lifetime(node int) (start, death time.Duration) {
	death = Never
	if node < len(s.Listed) {
		start, death = s.Listed[node].Start, s.Listed[node].Death
	}
	if node < len(s.Files.Spans) {
		start, death = max(start, s.Files.Spans[node].Enters), min(death, s.Files.Spans[node].Leaves)
	}
	return start, death
}

func (s *Scenario) track(f *Flight, node int) mobility.Track {
	var t mobility.Track
	switch {
	case len(s.Tracks) > 0:
		t = s.Tracks[node]
	case node == 0 && s.Traffic.Mission.On && !s.Traffic.MobileSink:
		t = s.groundStation()
	case node < s.Gateways:
		t = s.gatewayTrack(node)
	default:
		t = s.Mobility.Track(f.Rand(Movement, node), f.Duration)
	}
	if node == 0 && s.Traffic.ToSink() && !s.Traffic.MobileSink {
		return mobility.Still(t[0].At)
	}
	return t
}

// denyFixes picks the nodes without a position source. It spares a destination whose position the senders are told.
func (s *Scenario) denyFixes(f *Flight) {
	surveyed := make([]bool, s.Nodes)
	for _, p := range f.Packets {
		if p.To != Everyone {
			surveyed[p.To] = p.Placed
		}
	}
	left := int(math.Round(s.Faults.NoFix * float64(s.Nodes)))
	for _, i := range f.Rand(Fixes, 0).Perm(s.Nodes) {
		if left > 0 && !surveyed[i] && !f.Nodes[i].NoFix {
			f.Nodes[i].NoFix = true
			left--
		}
	}
}

// A Stream is one use of random numbers. Each has its own generator, so a change to one part of a
// scenario, or of a protocol, leaves the others as they were.
type Stream uint64

// The streams. Their values decide every flight, so a new one goes last.
const (
	Movement Stream = iota
	Starts
	Sources
	Deaths
	Fixes
	GPSErrors
	Outages
	Clocks
	Channel
	Routers
	Shadows
	Powers
	Seals
	Jitter
	Broadcasts
)

// Rand starts a stream afresh. Where each node has its own, index is the node's; otherwise it is zero.
func (f *Flight) Rand(stream Stream, index int) *rand.Rand {
	seed := mix(f.Seed)
	return rand.New(rand.NewPCG(seed, mix(seed^(uint64(stream)<<32|uint64(index)))))
}

// mix scatters neighbouring numbers over all 64 bits. It is the finalizer of Splitmix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
