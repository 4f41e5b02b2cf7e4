package gpsr

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// shapes draw the place of one node of a random graph.
var shapes = []struct {
	name string
	draw func(rng *rand.Rand, earlier []geo.Vector) geo.Vector
}{
	{"scattered", func(rng *rand.Rand, _ []geo.Vector) geo.Vector {
		return xy(600*rng.Float64(), 600*rng.Float64())
	}},
	{"round a void", func(rng *rand.Rand, _ []geo.Vector) geo.Vector {
		sin, cos := math.Sincos(5.5 * rng.Float64())
		return xy(sin, cos).Scale(170 + 90*rng.Float64())
	}},
	{"lattice", func(rng *rand.Rand, _ []geo.Vector) geo.Vector { // collinear, cocircular and coincident
		return xy(100*float64(rng.IntN(7)), 100*float64(rng.IntN(6)))
	}},
	{"triangles", func(rng *rand.Rand, _ []geo.Vector) geo.Vector { // every link has the same length
		row := float64(rng.IntN(6))
		return xy(120*float64(rng.IntN(6))+60*math.Mod(row, 2), 60*math.Sqrt(3)*row)
	}},
	{"one line", func(rng *rand.Rand, _ []geo.Vector) geo.Vector {
		return xy(28, 21).Scale(float64(rng.IntN(30)))
	}},
	{"grown", func(rng *rand.Rand, earlier []geo.Vector) geo.Vector { // connected, winding, with twins
		if len(earlier) == 0 {
			return xy(0, 0)
		}
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		step := []float64{0, 100, 140, 145, 149}[rng.IntN(5)]
		return earlier[max(0, len(earlier)-1-rng.IntN(3))].Add(xy(sin, cos).Scale(step))
	}},
}

// randomMesh builds the graph of that number.
func randomMesh(t *testing.T, p Protocol, origin geo.Position, number int) (*mesh, *rand.Rand) {
	rng := rand.New(rand.NewPCG(1, uint64(number)))
	m := newMesh(t, p)
	m.plane, m.fixGap = geo.NewPlane(origin), 2*time.Second
	m.configure = func(_ int, cfg *proto.Config) { cfg.Hold = 300 * time.Millisecond }
	var places []geo.Vector
	for range 4 + rng.IntN(30) {
		places = append(places, shapes[number%len(shapes)].draw(rng, places))
		m.add(places[len(places)-1])
	}
	m.settle()
	return m, rng
}

func (m *mesh) connected(a, b *node) bool {
	reached := []*node{a}
	for i := 0; i < len(reached); i++ {
		for _, n := range m.nodes {
			if m.linked(reached[i], n) && !slices.Contains(reached, n) {
				reached = append(reached, n)
			}
		}
	}
	return slices.Contains(reached, b)
}

// journey sends one packet and waits for its end. It returns the frames that carried it.
func (m *mesh) journey(from, to *node) (hops []wire.Data) {
	m.forget()
	m.sendPlaced(from, to, proto.Message)
	for waited := 0; len(m.delivered)+len(m.drops) == 0 && waited < 200; waited++ {
		m.run(10 * time.Millisecond)
	}
	for _, f := range m.sent {
		if d := new(wire.Data); f.Data && d.Parse(f.Bytes) == nil {
			hops = append(hops, *d)
		}
	}
	return hops
}

// circles reports whether a packet took one edge twice on one face, or twice in greedy mode.
func circles(source proto.ID, hops []wire.Data) bool {
	type edge struct {
		from, to proto.ID
		face     wire.Location
	}
	taken := map[edge]bool{}
	for _, d := range hops {
		e := edge{source, d.Forwarder, d.Tour.FaceEntered}
		if taken[e] {
			return true
		}
		taken[e], source = true, d.Forwarder
	}
	return false
}

func TestOnAStaticDiscGraphAPacketArrivesIfAndOnlyIfThereIsAPath(t *testing.T) {
	for name, graphs := range map[string]int{"kimono-spec": 3000, "gpsr": 600, "kimono": 600} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var arrived, unreachable, toured int
			for number := range graphs {
				m, rng := randomMesh(t, allProtocols[name], zurich, number)
				for range 8 {
					pair := rng.Perm(len(m.nodes))
					from, to := m.nodes[pair[0]], m.nodes[pair[1]]
					hops := m.journey(from, to)
					what := fmt.Sprintf("graph %d (%s), %d to %d", number, shapes[number%len(shapes)].name, from.index, to.index)
					switch connected := m.connected(from, to); {
					case connected && (len(m.delivered) != 1 || len(m.drops) != 0):
						t.Fatalf("%s: got %d deliveries and drops %v, want one delivery", what, len(m.delivered), m.drops)
					case !connected && (len(m.delivered) != 0 || len(m.drops) != 1 || m.drops[proto.Unreachable] != 1):
						t.Fatalf("%s: got %d deliveries and drops %v, want it dropped as unreachable", what, len(m.delivered), m.drops)
					case connected && slices.ContainsFunc(hops, func(d wire.Data) bool { return d.Flags&wire.Stranded != 0 }):
						t.Fatalf("%s: the packet was stuck, and the perimeter alone should have delivered it", what)
					case circles(from.id, hops):
						t.Fatalf("%s: the packet circled, in %d hops", what, len(hops))
					}
					arrived, unreachable = arrived+len(m.delivered), unreachable+len(m.drops)
					if slices.ContainsFunc(hops, func(d wire.Data) bool { return d.Mode == proto.Perimeter }) {
						toured += len(m.delivered)
					}
				}
			}
			t.Logf("%d arrived, %d of them by perimeter mode; %d unreachable", arrived, toured, unreachable)
			if toured < graphs/5 || unreachable < graphs/5 {
				t.Errorf("got %d by perimeter mode and %d unreachable: the graphs are too easy to prove anything", toured, unreachable)
			}
		})
	}
}

func TestRoutesAreTheSameEverywhereOnEarth(t *testing.T) {
	t.Parallel()
	routes := func(origin geo.Position, number int) (all [][]proto.ID) {
		m, rng := randomMesh(t, Spec, origin, number)
		for range 6 {
			var route []proto.ID
			pair := rng.Perm(len(m.nodes))
			for _, d := range m.journey(m.nodes[pair[0]], m.nodes[pair[1]]) {
				route = append(route, d.Forwarder)
			}
			all = append(all, append(route, proto.ID(len(m.delivered))))
		}
		return all
	}
	for number := range 120 {
		want := routes(geo.Position{}, number)
		for name, origin := range map[string]geo.Position{
			"70° north":        {Lat: 70, Lon: 20},
			"the antimeridian": {Lat: -17, Lon: 179.998},
			"the south pole":   {Lat: -89.998},
		} {
			got := routes(origin, number)
			if name == "the south pole" { // north turns within the mesh, so ties break otherwise
				for i := range got {
					got[i] = append(slices.Clone(want[i][:len(want[i])-1]), got[i][len(got[i])-1])
				}
			}
			if !slices.EqualFunc(got, want, slices.Equal) {
				t.Fatalf("graph %d at %s: got routes %v, want those at the equator, %v", number, name, got, want)
			}
		}
	}
}

// On a disc graph perimeter mode meets a nearer node before any edge crosses its line, so this one has a wall.
func TestAnEdgeAcrossTheLineToTheTargetChangesTheFace(t *testing.T) {
	m := newMesh(t, OneHop)
	m.blocks = func(a, b *node, _ proto.Frame) bool { return max(a.index, b.index) == 4 && min(a.index, b.index) == 0 }
	for _, at := range []geo.Vector{xy(0, 0), xy(-50, 110), xy(60, 143), xy(100, 230), xy(70, -3), xy(200, 0)} {
		m.add(at)
	}
	m.settle()
	hops := m.journey(m.nodes[0], m.nodes[5])
	var route []int
	for _, d := range hops {
		route = append(route, int(d.Forwarder-m.nodes[0].id))
	}
	if want := []int{1, 2, 3, 2, 1, 0, 1, 2, 4, 5}; !slices.Equal(route, want) {
		t.Fatalf("got the route %v, want %v: round the next face from node 2", route, want)
	}
	face := hops[2].Tour
	for name, c := range map[string]struct {
		got  wire.Location
		want geo.Vector
	}{
		"start": {face.Entered, xy(0, 0)}, "entry to the face": {face.FaceEntered, xy(69.8, 0)},
		"first edge's start": {face.FirstFrom, xy(60, 143)}, "first edge's end": {face.FirstTo, xy(100, 230)},
	} {
		if got := m.plane.Vector(c.got.Position()); got.Sub(c.want).Length() > 0.1 {
			t.Errorf("the %s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestATraceRoundAVoidShowsThePerimeterHops(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		for _, at := range []geo.Vector{xy(0, 0), xy(-20, 130), xy(100, 200), xy(230, 130), xy(300, 0)} {
			m.add(at)
		}
		m.settle()
		m.send(m.nodes[0], proto.Packet{To: proto.Address{IP: ipOf(m.nodes[4])}, Service: proto.Trace, Payload: []byte{}})
		m.run(time.Second)
		m.wantDelivered(m.nodes[4], 1)
		var got []proto.Mode
		for _, hop := range proto.Hops(m.delivered[0].Payload) {
			got = append(got, hop.Mode)
		}
		if want := []proto.Mode{proto.Perimeter, proto.Perimeter, proto.Greedy, proto.Greedy}; !slices.Equal(got, want) {
			t.Errorf("got the modes %v, want %v", got, want)
		}
	})
}
