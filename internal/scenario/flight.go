package scenario

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/mobility"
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
}

// A Node is one machine's part in a Flight.
type Node struct {
	Track mobility.Track
	Start time.Duration // when it is switched on
	Death time.Duration // when it is destroyed, or Never
	NoFix bool          // it has no position source
}

// Never is the Death of a node that survives.
const Never = mobility.Forever

// Alive reports whether the node is running at a time.
func (n *Node) Alive(at time.Duration) bool { return at >= n.Start && at < n.Death }

// A Packet is one that an application sends. Its source and destination are alive when it does.
type Packet struct {
	Time     time.Duration
	From, To int // indices of Nodes
	Size     int // bytes of payload
	Class    proto.Class
	Placed   bool // the sender is told the destination's Place
}

// Place is where a node is at the start, and so for ever if it is the destination of a Placed packet.
func (f *Flight) Place(node int) geo.Position {
	return f.Plane.Fix(f.Nodes[node].Track[0].At, geo.Vector{}).Position
}

// startSpread is the time within which all nodes are switched on.
const startSpread = time.Second

// Flight decides one run of s.
func (s *Scenario) Flight(seed uint64) *Flight {
	f := &Flight{Seed: seed, Duration: s.Duration(), Plane: geo.NewPlane(s.Origin), Nodes: make([]Node, s.Nodes)}
	starts := f.Rand(Starts, 0)
	for i := range f.Nodes {
		start := time.Duration(starts.Float64() * float64(min(startSpread, s.Traffic.Warmup)))
		f.Nodes[i] = Node{Track: s.track(f, i), Start: start, Death: Never}
	}
	if s.Traffic.Flows > 0 {
		s.planFlows(f)
	} else {
		s.planToSink(f)
	}
	s.denyFixes(f)
	return f
}

func (s *Scenario) track(f *Flight, node int) mobility.Track {
	var t mobility.Track
	if len(s.Tracks) > 0 {
		t = s.Tracks[node]
	} else {
		t = s.Mobility.Track(f.Rand(Movement, node), f.Duration)
	}
	if node == 0 && s.Traffic.Flows == 0 && !s.Traffic.MobileSink {
		return mobility.Still(t[0].At)
	}
	return t
}

// packet is the model of all that go to a node.
func (s *Scenario) packet(f *Flight, to int) Packet {
	t := s.Traffic
	return Packet{To: to, Size: t.Size, Class: t.Class, Placed: t.SinkPlace && !t.MobileSink && f.Nodes[to].Track.IsStill()}
}

// planToSink is the paper's traffic: each packet goes from a random survivor to node 0.
func (s *Scenario) planToSink(f *Flight) {
	traffic, hostility := f.Rand(Sources, 0), f.Rand(Deaths, 0)
	living := make([]int, s.Nodes-1)
	for i := range living {
		living[i] = i + 1
	}
	p := s.packet(f, 0)
	for i := range s.Traffic.Packets {
		p.Time = s.Traffic.Warmup + time.Duration(float64(i)/s.Traffic.Rate*1e9)
		p.From = living[int(traffic.Float64()*float64(len(living)))]
		f.Packets = append(f.Packets, p)
		living = s.strike(f, hostility.ExpFloat64, living, p)
	}
}

// planFlows sends at a constant rate between random pairs. Hostility spares the ends of every flow.
func (s *Scenario) planFlows(f *Flight) {
	traffic, hostility := f.Rand(Sources, 0), f.Rand(Deaths, 0)
	isEnd := make([]bool, s.Nodes)
	for range s.Traffic.Flows {
		from := traffic.IntN(s.Nodes)
		p := s.packet(f, (from+1+traffic.IntN(s.Nodes-1))%s.Nodes)
		p.From, isEnd[from], isEnd[p.To] = from, true, true
		phase := traffic.Float64()
		for i := range s.Traffic.Packets {
			p.Time = s.Traffic.Warmup + time.Duration((float64(i)+phase)/s.Traffic.Rate*1e9)
			f.Packets = append(f.Packets, p)
		}
	}
	slices.SortStableFunc(f.Packets, func(a, b Packet) int { return cmp.Compare(a.Time, b.Time) })
	var relays []int
	for i, end := range isEnd {
		if !end {
			relays = append(relays, i)
		}
	}
	for _, p := range f.Packets {
		relays = s.strike(f, hostility.ExpFloat64, relays, p)
	}
}

// strike destroys each of the living but p's source, with the chance of Hostility, and returns the
// rest. It draws the gaps between victims, so it costs nothing for those that it spares.
func (s *Scenario) strike(f *Flight, exponential func() float64, living []int, p Packet) []int {
	if s.Faults.Hostility == 0 {
		return living
	}
	gap := func() int { return int(min(exponential()/-math.Log1p(-s.Faults.Hostility), float64(len(f.Nodes)))) }
	for i := gap(); i < len(living); i += gap() {
		if living[i] == p.From {
			i++
			continue
		}
		f.Nodes[living[i]].Death = p.Time
		living = slices.Delete(living, i, i+1)
	}
	return living
}

// denyFixes picks the nodes without a position source. A node whose place senders are told knows it too.
func (s *Scenario) denyFixes(f *Flight) {
	surveyed := make([]bool, s.Nodes)
	for _, p := range f.Packets {
		surveyed[p.To] = p.Placed
	}
	left := int(math.Round(s.Faults.NoFix * float64(s.Nodes)))
	for _, i := range f.Rand(Fixes, 0).Perm(s.Nodes) {
		if left > 0 && !surveyed[i] {
			f.Nodes[i].NoFix = true
			left--
		}
	}
}
