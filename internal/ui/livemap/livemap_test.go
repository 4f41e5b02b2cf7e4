package livemap

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

var (
	now   = time.Unix(1e9, 0)
	plane = geo.NewPlane(geo.Position{Lat: -40, Lon: 179.999}) // the swarm straddles the antimeridian
)

// flier is a node so many metres east, that flies east at a speed, with a range of 150 m.
func flier(id proto.ID, east, speed float64, links ...proto.ID) survey.Report {
	r := survey.Report{ID: id, At: now, FixState: proto.FixFresh, Range: 150, Fix: plane.Fix(geo.Vector{X: east}, geo.Vector{X: speed})}
	for _, to := range links {
		r.Links = append(r.Links, survey.Link{To: to, Quality: 1})
	}
	return r
}

func draw(t *testing.T, m *Map) *web.Frame {
	t.Helper()
	f, err := m.Frame(web.Query{Node: 2})
	if err == nil {
		_, err = json.Marshal(f) // which refuses a NaN
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func mapOf(reports []survey.Report) *Map {
	return New(func() (Swarm, error) {
		return Swarm{Home: 1, Now: now, Patience: 7 * time.Second, Reports: reports}, nil
	})
}

func TestAlerts(t *testing.T) {
	old, blind, climbing := flier(3, 200, 10, 2), flier(2, 0, 0, 1), flier(3, 100, 0, 2)
	old.At, blind.FixState = now.Add(-30*time.Second), proto.FixNone
	climbing.Fix.Alt, climbing.Fix.Climb = 125, 10
	for name, c := range map[string]struct {
		reports []survey.Report
		want    []string
	}{
		"a node by itself": {[]survey.Report{flier(1, 0, 0)}, nil},
		"a line at rest":   {[]survey.Report{flier(1, 0, 0, 2), flier(2, 100, 0, 1, 3), flier(3, 200, 0, 2)}, nil},
		"its end flies off": {[]survey.Report{flier(1, 0, 0, 2), flier(2, 100, 0, 1, 3), flier(3, 205, 10, 2)},
			[]string{"00:00:03 loses its last link in 5 s"}},
		"its end climbs away": {[]survey.Report{flier(1, -20, 0, 2), flier(2, 100, 0, 1, 3), climbing},
			[]string{"00:00:03 loses its last link in 3 s"}},
		"a pair flies off": {[]survey.Report{flier(1, 0, 0, 2), flier(2, 100, 0, 1, 3), flier(3, 205, 10, 2, 4), flier(4, 300, 10, 3)},
			[]string{"00:00:03 loses its path to this node in 5 s", "00:00:04 loses its path to this node in 5 s"}},
		"one flies from link to link":        {[]survey.Report{flier(1, 0, 0, 2, 3), flier(2, 140, 0, 1), flier(3, -20, 25, 1)}, nil},
		"a link works from beyond the range": {[]survey.Report{flier(1, 0, 0, 2), flier(2, 400, 0, 1)}, nil},
		"in range, and no link":              {[]survey.Report{flier(1, 0, 0, 2), flier(2, 50, 0, 1), flier(3, 100, 0)}, []string{"00:00:03 has no link"}},
		"one has fallen silent":              {[]survey.Report{flier(1, 0, 0, 2), flier(2, 100, 0, 1, 3), old}, []string{"00:00:03 has been silent for 30 s"}},
		"one has no fix":                     {[]survey.Report{flier(1, 0, 30, 2), blind}, nil},
	} {
		var got []string
		for _, a := range draw(t, mapOf(c.reports)).Alerts {
			got = append(got, a.Text)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestANodeIsPredictedUntilItIsSilent(t *testing.T) {
	recent, old := flier(2, 100, 10), flier(3, 200, 10)
	recent.At, old.At = now.Add(-2*time.Second), now.Add(-time.Minute)
	nodes := draw(t, mapOf([]survey.Report{old, recent, flier(1, 0, 0)})).Nodes
	if math.Abs(nodes[1].X-120) > 0.2 || math.Abs(nodes[2].X-200) > 0.2 || nodes[1].Down || !nodes[2].Down || !nodes[0].Home {
		t.Errorf("got %+v, want home, then a node 120 m east, and a silent one 200 m east", nodes)
	}
}

func TestANodeIsLabelledByItsNameUnlessThatIsMissingOrShared(t *testing.T) {
	reports := []survey.Report{flier(1, 0, 0), flier(2, 0, 0), flier(3, 0, 0), flier(4, 0, 0)}
	reports[0].Run.Name, reports[1].Run.Name, reports[2].Run.Name = "the-ground-station-by-the-hangar-2", "pi", "Pi"
	var got []string
	for _, n := range draw(t, mapOf(reports)).Nodes {
		got = append(got, n.Name)
	}
	if want := []string{"the-ground…e-hangar-2", "pi (00:00:02)", "Pi (00:00:03)", "00:00:04"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestALinkShowsTheRateAndLossThatTheChosenNodeReports(t *testing.T) {
	reports := []survey.Report{flier(1, 0, 0, 2), flier(2, 100, 0, 1), flier(3, 200, 0, 2)}
	reports[0].Links[0].Rate, reports[1].Links[0].Rate, reports[1].Links[0].Loss = 6, 24, 0.25
	got := draw(t, mapOf(reports)).Panes[0].Belief.Neighbors
	if len(got) != 2 || got[0].Remarks != "quality 100%, ~24 Mb/s, 25% loss, 100 m" || got[1].Remarks != "quality 100%, 100 m" {
		t.Errorf("got %+v, want node 2's own figures for its link to node 1 alone", got)
	}
}

func TestASwarmWithoutPositionsIsLaidOut(t *testing.T) {
	f := draw(t, mapOf([]survey.Report{{ID: 1, At: now, Links: []survey.Link{{To: 2}}}, {ID: 2, At: now}}))
	a, b := f.Nodes[0], f.Nodes[1]
	if f.Origin != nil || !a.Guessed || math.Hypot(a.X-b.X, a.Y-b.Y) < 10 || len(f.Links) != 1 || !f.Links[0].Weak {
		t.Errorf("got %+v, want two guessed nodes apart, on a link that one end knows", f)
	}
}

func TestTrafficIsARateThatSurvivesARestart(t *testing.T) {
	reports := []survey.Report{flier(1, 0, 0)}
	m := mapOf(reports)
	for _, c := range []struct {
		bytes uint32
		want  string
	}{{math.MaxUint32 - 499, "0.0 kb/s"}, {2000, "10.0 kb/s"}, {30, "0.0 kb/s"}, {280, "1.0 kb/s"}} {
		reports[0].At, reports[0].Traffic.Bytes = reports[0].At.Add(2*time.Second), c.bytes
		if got := draw(t, m).Nodes[0].Traffic; got != c.want {
			t.Errorf("at %d bytes: got %s, want %s", c.bytes, got, c.want)
		}
	}
}
