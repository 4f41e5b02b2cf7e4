package studio

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/ui/web"
)

// line is a sink and three nodes at rest, each in range of the next only.
const line = `
speed = 0
warmup = "3s"
beacon = "1s"
node = [{at = [0, 200]}, {at = [120, 200]}, {at = [240, 200]}, {at = [360, 200]}]
`

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A bench is a paused Studio, in which time passes only when the test says so.
type bench struct {
	failer
	*Studio
}

func newBench(t failer, text string, protocols ...string) bench {
	t.Helper()
	s, err := scenario.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatalf("%v", err)
	}
	st, err := New(s, 1, protocols)
	if err != nil {
		t.Fatalf("%v", err)
	}
	b := bench{t, st}
	b.do(web.Command{Do: "pause"})
	return b
}

func key(node int) web.Key { return web.Key(scenario.DefaultID(node)) }

func (b bench) do(c web.Command) web.Key {
	b.Helper()
	k, err := b.Do(c)
	if err != nil {
		b.Fatalf("%+v: %v", c, err)
	}
	return k
}

// fly steps for so many seconds, and returns the frame then.
func (b bench) fly(seconds int, q web.Query) *web.Frame {
	b.Helper()
	for range time.Duration(seconds) * time.Second / stepLength {
		b.do(web.Command{Do: "step"})
	}
	for b.state != stopped && (b.now < b.goal || b.isCatchingUp()) {
		b.pass(time.Now())
	}
	f, err := b.Frame(q)
	if err == nil {
		_, err = json.Marshal(f) // which refuses a NaN
	}
	if err != nil || b.note != "" {
		b.Fatalf("the flight failed: %v %s", err, b.note)
	}
	return f
}

var nothing = web.Query{Node: web.None, Packet: web.None}

func value(rows []web.Row, name string) string {
	if i := slices.IndexFunc(rows, func(r web.Row) bool { return r.Name == name }); i >= 0 {
		return rows[i].Value
	}
	return "missing"
}

func TestEveryProtocolDeliversOnALine(t *testing.T) {
	for _, name := range protocols.Names() {
		f := newBench(t, strings.Replace(line, "3s", "15s", 1), name).fly(30, web.Query{Node: key(1), Packet: web.None, Quality: true})
		p := f.Panes[0]
		if value(p.Figures, "Delivery") != "100.0%" || value(p.Figures, "Ceiling") != "100.0%" || value(p.Figures, "Sent") != "30" {
			t.Errorf("%s: got %v, want all of 30 packets", name, p.Figures)
		}
		if len(p.Links) != 3 || p.Belief == nil || len(p.Belief.Neighbors) < 2 || p.Belief.Neighbors[1].Wrong {
			t.Errorf("%s: got the links %v and the belief %+v, want three links, and node 1 to know both sides", name, p.Links, p.Belief)
		}
	}
}

func TestBothPanesGetTheSamePacketsAndEachHasAnEnd(t *testing.T) {
	f := newBench(t, "nodes = 14\nloss = 0.2\nhostility = 0.005", "kimono", "gpsr").fly(40, nothing)
	for _, p := range f.Panes {
		ends := 0
		for _, row := range append(p.Drops, web.Row{Value: value(p.Figures, "Delivered")}, web.Row{Value: value(p.Figures, "Under way")}) {
			n, _ := strconv.Atoi(row.Value)
			ends += n
		}
		if ends != 80 || value(p.Figures, "Sent") != "80" || value(p.Drops, string(unseen)) != "missing" {
			t.Errorf("%s: got %v and the drops %v, want an end for each of 80 packets", p.Protocol, p.Figures, p.Drops)
		}
	}
	if ours, theirs := f.Panes[0].Packets[0], f.Panes[1].Packets[0]; ours.From != theirs.From || ours.Number != theirs.Number {
		t.Errorf("the latest packets are %+v and %+v, want the same one", ours, theirs)
	}
	if !slices.ContainsFunc(f.Nodes, func(n web.Node) bool { return n.Down }) {
		t.Error("hostility destroyed no node")
	}
}

func TestAPacketBehindAGapIsHeldAndThenDropped(t *testing.T) {
	b := newBench(t, line+"flow = [{from = 3, to = 0, start = 5}]", "kimono")
	b.fly(4, nothing)
	b.do(web.Command{Do: "move", Node: key(1), X: 120, Y: 440})
	q := web.Query{Node: key(2), Packet: 0}
	history := func(f *web.Frame) web.Packet {
		return f.Panes[0].Packets[slices.IndexFunc(f.Panes[0].Packets, func(p web.Packet) bool { return p.Story != nil })]
	}
	if p := history(b.fly(4, q)); p.State != held {
		t.Errorf("after 3 s it is %+v, want it held", p)
	}
	f := b.fly(10, q)
	p := history(f)
	if end := p.Story[len(p.Story)-1]; p.State != dropped || !strings.HasPrefix(end.Value, "Dropped at") || end.Note == "" {
		t.Errorf("after 13 s it is %+v, want it dropped, with the reason", p)
	}
	if got := value(f.Panes[0].Figures, "Ceiling with holding"); got != "0.0%" || slices.Max(f.Sim.Chart.Delivery[0]) != 0 {
		t.Errorf("got a ceiling of %s and the chart %v, want zeros", got, f.Sim.Chart)
	}
}

func TestANodeBelievesInANeighbourThatHasJustJumped(t *testing.T) {
	b := newBench(t, line, "kimono")
	b.fly(3, nothing)
	b.do(web.Command{Do: "move", Node: key(2), X: 240, Y: 440})
	b.do(web.Command{Do: "move", Node: key(3), X: 120, Y: 250})
	got := map[string]string{}
	for _, n := range b.fly(0, web.Query{Node: key(1)}).Panes[0].Belief.Neighbors {
		got[n.Name] = fmt.Sprint(n.Kind, " ", n.Wrong, " ", n.Planar, " ", int(math.Round(n.At[0])))
		if showsCost := strings.Contains(n.Remarks, " Mb/s, 0% loss"); showsCost != (n.Kind == "heard") {
			t.Errorf("%s, which is %s: got %q, want a rate and a loss for each link", n.Name, n.Kind, n.Remarks)
		}
	}
	if want := "map[0:heard false true 0 2:heard true true 240 3:missed false false 360]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func TestARouteRequestSpreadsHopByHop(t *testing.T) {
	b := newBench(t, line+"flow = [{from = 3, to = 0}]", "aodv")
	var longest web.Search
	for range 6 {
		for _, s := range b.fly(1, nothing).Panes[0].Searches {
			if len(s.Hops) > len(longest.Hops) {
				longest = s
			}
		}
	}
	want := []web.Hop{{From: key(3), To: key(2)}, {From: key(2), To: key(1), Step: 1}}
	if longest.From != key(3) || len(longest.Hops) < 2 || !slices.Equal(longest.Hops[:2], want) {
		t.Errorf("got %+v, want it to begin %+v", longest, want)
	}
}

func TestRolesAndZonesAreShown(t *testing.T) {
	b := newBench(t, "warmup = 40\nnodes = 2\narea = '800x100'\nspeed = 0", "krp", "kspr")
	b.do(web.Command{Do: "set", Name: "gateways", Value: "2"}) // which stand 200 m and 600 m east
	for _, x := range []float64{80, 300, 720, 840} {
		b.do(web.Command{Do: "add", X: x, Y: 50})
	}
	panes := b.fly(40, nothing).Panes
	var got []string
	for _, r := range panes[0].Roles {
		if r.Zone != nil {
			got = append(got, fmt.Sprint(r.Key-key(0), r.Name, " in ", *r.Zone-key(0)))
		}
	}
	if want := []string{"0gateway in 0", "1gateway in 1", "2 in 0", "3 in 0", "4 in 1", "5 in 1"}; !slices.Equal(got, want) {
		t.Errorf("KRP has %q, want %q", got, want)
	}
	if !slices.ContainsFunc(panes[1].Roles, func(r web.Role) bool { return r.Name == "router" }) {
		t.Errorf("k-SPR has the roles %+v, want a router", panes[1].Roles)
	}
}

func TestSettingsReachTheRouters(t *testing.T) {
	seen := func(name, text string) string {
		b := newBench(t, line, "kimono-spec")
		b.do(web.Command{Do: "set", Name: name, Value: text})
		f := b.fly(20, web.Query{Node: key(0)})
		shown, _ := json.Marshal(f.Panes)
		return fmt.Sprint(b.panes[0].world.Counts().ControlBytes, string(shown))
	}
	plain := seen("range", "150")
	for name, text := range map[string]string{"beacon": "3s", "jitter": "1", "reports": "0", "range": "250", "loss": "0.5", "hostility": "0.5", "area": "900x450"} {
		if seen(name, text) == plain {
			t.Errorf("%s = %s changed nothing", name, text)
		}
	}
	for name, preset := range options {
		if seen(name, preset) != plain {
			t.Errorf("the form says that %s is %s by default, but the routers have another value", name, preset)
		}
	}
}

func TestTheSavedFileIsTheEditedWorld(t *testing.T) {
	b := newBench(t, line, "kimono")
	b.fly(5, nothing)
	b.do(web.Command{Do: "delete", Node: key(3)})
	added := b.do(web.Command{Do: "add", X: 200, Y: 100})
	b.do(web.Command{Do: "node", Node: added, Name: "speed", Value: "2"})
	b.do(web.Command{Do: "node", Node: added, Name: "bearing", Value: "-30"})
	b.do(web.Command{Do: "turn", Node: added, X: 120})
	b.do(web.Command{Do: "address", Node: key(1), Value: "02:aa:bb:cc:dd:ee"})
	b.do(web.Command{Do: "sink", Node: key(2)})
	b.do(web.Command{Do: "set", Name: "reports", Value: "5"})
	before := b.fly(5, nothing)
	if n := before.Nodes[3]; n.X != 210 || n.Y != 100 || n.Bearing != 90 {
		t.Errorf("the added node is %+v, want it 10 m to the east", n)
	}

	name, text, err := b.Save()
	if err == nil {
		err = b.Load(name, text)
	}
	if err != nil {
		t.Fatal(err)
	}
	b.do(web.Command{Do: "pause"})
	if after := b.fly(0, nothing); !slices.Equal(after.Nodes, before.Nodes) || fmt.Sprint(after.Sim.Settings) != fmt.Sprint(before.Sim.Settings) {
		t.Errorf("got %+v\nwant %+v\nfrom %s", after, before, text)
	}

	s, _ := scenario.Parse(name, text)
	w, err := sim.New(&s, s.Flight(1), sim.Named("kimono"))
	if err == nil {
		err = w.Run(t.Context(), nil)
	}
	if c := w.Finish(); err != nil || c.Delivered < 90 {
		t.Errorf("the simulator delivered %d of %d (%v), want nearly all", c.Delivered, c.Sent, err)
	}
}

func TestARefusalChangesNothing(t *testing.T) {
	b := newBench(t, "nodes = 5\narea = '4x4'\nspeed = 1", "kimono")
	set := func(name, text string) web.Command { return web.Command{Do: "set", Name: name, Value: text} }
	_, before, _ := b.Save()
	for want, c := range map[string]web.Command{
		"from 1 to 100000 metres": set("range", "NaN"),
		"from 0 to 31":            set("reports", "32"),
		"from 0 to 1":             set("jitter", "1,k=2"),
		"from 2 to 1000":          set("nodes", "1001"),
		"turn too often":          set("speed", "1000"),
		"no such setting":         set("mobility", "tracks.csv"),
		"node 1 has that address": {Do: "address", Node: key(2), Value: "02:00:00:00:00:02"},
		"from -90 to 90":          {Do: "latitude", Node: key(2), Value: "91"},
		"within 500 km":           {Do: "longitude", Node: key(2), Value: "-171.4544"},
		"the sink stays put":      {Do: "node", Node: key(0), Name: "speed", Value: "3"},
		"no longer there":         {Do: "delete", Node: key(9)},
		"times real time":         {Do: "speed", Value: "1e9"},
	} {
		_, err := b.Do(c)
		if _, after, _ := b.Save(); err == nil || !strings.Contains(err.Error(), want) || string(after) != string(before) {
			t.Errorf("%+v: got %v, want %q and no change", c, err, want)
		}
	}
	if err := b.Load("big.toml", []byte("nodes = 1001")); err == nil || len(b.members) != 5 {
		t.Errorf("got %v and %d nodes, want a refusal", err, len(b.members))
	}
}

func TestWithoutAWarmUpNoPacketFindsItsSourceOff(t *testing.T) {
	f := newBench(t, strings.Replace(line, `"3s"`, "0", 1), "kimono").fly(5, nothing)
	if got := f.Panes[0].Drops; len(got) > 0 {
		t.Errorf("got the drops %v, want none", got)
	}
}

func TestTimePassesOnlyWhileAPageLooks(t *testing.T) {
	b := newBench(t, line, "kimono")
	b.do(web.Command{Do: "start"})
	b.pass(time.Now().Add(time.Hour))
	if b.now != maxGap {
		t.Errorf("after an hour with no page, %v has passed, want %v", b.now, maxGap)
	}
}

func TestARunBeginsAgainAtItsEnd(t *testing.T) {
	b := newBench(t, line, "kimono")
	b.length = 5 * time.Second
	if f := b.fly(6, nothing); f.Sim.Time != 0 || len(f.Nodes) != 4 || f.Sim.State != paused {
		t.Errorf("got %+v, want four nodes at time zero", f.Sim)
	}
}

func TestAnyEditsLeaveAWorldThatFliesAndSaves(t *testing.T) {
	scripts := []string{"nodes = 4\nwarmup = 1", "warmup = 1\nnode = [{path = [[0,0,0],[9,90,0]]}, {at = [5,5], dies = 2}, {start = 1}]\nflow = [{from = 2, to = 0}]"}
	settings := [][2]string{{"nodes", "2"}, {"nodes", "6"}, {"area", "90x900"}, {"speed", "0"}, {"speed", "40"}, {"mobility", "static"},
		{"mobility", "gauss-markov"}, {"sink", "mobile"}, {"sink", "static"}, {"beside", "aodv"}, {"beside", "none"}, {"hostility", "1"}, {"channel", "fading"},
		{"gateways", "3"}, {"gateways", "0"}, {"beside", "krp"}}
	commands := strings.Fields("set set add add delete move hold turn sink address stop clear fly fly")
	rapid.Check(t, func(t *rapid.T) {
		b := newBench(t, rapid.SampledFrom(scripts).Draw(t, "scenario"), "kimono")
		for range 12 {
			c := web.Command{Do: rapid.SampledFrom(commands).Draw(t, "do"), Node: key(rapid.IntRange(0, 4).Draw(t, "node"))}
			c.X, c.Y, c.Value = float64(rapid.IntRange(-100, 600).Draw(t, "x")), 50, scenario.DefaultID(int(c.Node)%7).String()
			if c.Do == "set" {
				s := rapid.SampledFrom(settings).Draw(t, "setting")
				c.Name, c.Value = s[0], s[1]
			}
			if _, err := b.Do(c); err != nil { // as "fly" is
				b.fly(1, web.Query{Node: c.Node, Packet: 0})
			}
			if name, text, err := b.Save(); len(b.present()) >= 2 {
				if _, bad := scenario.Parse(name, text); err != nil || bad != nil {
					t.Fatalf("%v %v, in\n%s", err, bad, text)
				}
			}
		}
	})
}

// BenchmarkFrame is the server's work for a tenth of a second of 500 nodes, at the paper's density.
func BenchmarkFrame(b *testing.B) {
	st := newBench(b, "nodes = 500\narea = '1936x1936'", "kimono")
	st.fly(1, nothing)
	for b.Loop() {
		st.goal += 100 * time.Millisecond
		st.fly(0, nothing)
	}
}
