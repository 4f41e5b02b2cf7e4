package scenario

import (
	"math"
	"strings"
	"testing"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

func TestAMissionHasAPortForEachFlow(t *testing.T) {
	s := Mission()
	if err := s.SetAll("cameras=2 video=3 qos=communication"); err != nil {
		t.Fatal(err)
	}
	f, flows, counted := s.Flight(1), map[uint16]Packet{}, map[string]float64{}
	for _, p := range f.Packets {
		if p.LeadIn != (p.Time < f.MeasureFrom) || p.Time >= f.MeasureUntil || p.Placed || (p.Class == proto.Regular) != (p.Kind == Video) {
			t.Fatalf("got %+v", p)
		}
		if !p.LeadIn {
			counted[p.Kind]++
		}
		p.Time, p.LeadIn = 0, false
		if other, seen := flows[p.Port]; seen && other != p {
			t.Fatalf("%+v and %+v share a port", p, other)
		}
		flows[p.Port] = p
	}
	for kind, want := range map[string]float64{Telemetry: 9 * 10 * 30, Command: 9 * 2 * 30, Video: 2 * 3e6 / 9600 * 30} {
		if math.Abs(counted[kind]/want-1) > 0.02 {
			t.Errorf("got %v packets of %s, want about %v", counted[kind], kind, want)
		}
	}
	if station := f.Nodes[0].Track; len(flows) != 20 || !station.IsStill() || station[0].At != (geo.Vector{X: 150}) {
		t.Errorf("got %d flows and a ground station at %v, want 20 and the middle of a side", len(flows), station)
	}
}

func TestAFlowIsReportedUnderItsKindOrItsClass(t *testing.T) {
	s, err := Parse("f.toml", []byte(`packets = 1
flow = [{from = 0, to = 1, kind = "Lidar"}, {from = 0, to = 1, qos = "communication"}, {from = 0, to = 1}]`))
	if err != nil {
		t.Fatal(err)
	}
	packets := s.Flight(1).Packets
	for i, want := range []string{"lidar", "communication", "regular"} {
		if got := packets[i].KindName(); got != want {
			t.Errorf("flow %d: got %s, want %s", i, got, want)
		}
	}
}

func TestBadTrafficIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`flow = [{from = 0, to = 1, kind = "a b"}]`:   "must be a name",
		"mission = true\nnodes = 3\ncameras = 3":      "at most the 2 nodes",
		"mission = true\nvideo = 100\nlength = '20h'": "the limit is 10000000",
	} {
		if _, err := Parse("f.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
