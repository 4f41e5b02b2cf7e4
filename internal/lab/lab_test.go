package lab

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

func TestAnotherDaemonGetsItsPlaceholders(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{})
	c.Daemon = "echo {node} {iface} {address} $(hostname) $(ls /sys/class/net) $(head -c 6 {gps}) >{dir}/said"
	l := start(t, c)
	testenv.Eventually(t, "the command has ended", func() bool { return l.Nodes()[1].State == Exited })
	got, err := os.ReadFile(l.Dir(2) + "/said")
	if want := "2 wlan0 10.77.0.2 node2 lo wlan0 $GPRMC\n"; err != nil || string(got) != want {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
	must(t, l.Close())
}

func TestALabEndsWhenAllItsDaemonsFail(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{})
	c.Daemon = "echo starting; echo no such radio >&2; exit 3"
	l, err := Start(t.Context(), c)
	if err == nil {
		<-l.Done()
		err = l.Close()
	}
	if err == nil || !strings.HasSuffix(err.Error(), "failed (exit status 3): no such radio") {
		t.Errorf("got %v, want the daemon's status and last line", err)
	}
	if _, err := os.Stat(labDir(c.Name)); err == nil {
		t.Error("the lab's directory is still there")
	}
}

func TestNodesStartAndDieAsTheFlightSays(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{}, geo.Vector{})
	c.Flight.Nodes[0].Start = time.Hour
	c.Flight.Nodes[1].Start = 1200 * time.Millisecond
	c.Flight.Nodes[2].Death = 300 * time.Millisecond
	l := start(t, c)
	must(t, l.Await(t.Context(), 2))
	if got, want := [3]State{l.State(1), l.State(2), l.State(3)}, [3]State{Waiting, Running, Killed}; got != want || l.Now() < 1200*time.Millisecond {
		t.Errorf("the nodes are %v after %v, want %v", got, l.Now(), want)
	}
}

func TestTwoLabsCannotShareAName(t *testing.T) {
	c := idle(t, geo.Vector{})
	start(t, c)
	if _, err := Start(t.Context(), c); err == nil || !strings.Contains(err.Error(), "running already") {
		t.Errorf("got %v, want a refusal", err)
	}
	if nodes, err := Remote(c.Name).Nodes(); err != nil || len(nodes) != 1 {
		t.Errorf("the first lab has %d nodes (%v), want 1", len(nodes), err)
	}
}

func TestEachLayoutLinksTheNodesThatItShould(t *testing.T) {
	for _, tt := range []struct {
		layout       Layout
		nodes, links int
	}{{Line, 5, 4}, {Grid, 9, 12}, {Grid, 7, 8}, {Void, 8, 7}, {Void, 9, 8}, {Void, 20, 19}} {
		s := tt.layout.Scenario()
		s.Nodes, s.Radio.Range = tt.nodes, 40
		must(t, tt.layout.Arrange(&s))
		links := 0
		for i, a := range s.Tracks {
			for _, b := range s.Tracks[:i] {
				if a[0].At.Sub(b[0].At).Length() <= 40 {
					links++
				}
			}
		}
		if len(s.Tracks) != tt.nodes || links != tt.links {
			t.Errorf("%s: got %d nodes and %d links, want %d and %d", tt.layout.Name, len(s.Tracks), links, tt.nodes, tt.links)
		}
	}
}

func TestAnEndlessFlightBeginsAsTheScenarioDoes(t *testing.T) {
	s := Waypoint.Scenario()
	short, long := s.Flight(7), Endless(&s, 7)
	for i := range short.Nodes {
		want, _ := short.Nodes[i].Track.At(short.Duration)
		got, _ := long.Nodes[i].Track.At(short.Duration)
		if _, velocity := long.Nodes[i].Track.At(100 * short.Duration); got != want || velocity.Length() == 0 {
			t.Fatalf("node %d is at %v and later flies at %v, want %v and 15 m/s", i+1, got, velocity, want)
		}
	}
}
