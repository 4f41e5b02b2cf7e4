package scenario

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/kimononet/kimono/proto/geo"
)

// outbound is a mission from a home at 46,7 to a latitude, 40 m up, at 5 m/s.
func outbound(lat float64) string {
	return fmt.Sprintf("QGC WPL 110\n0 1 0 16 0 0 0 0 46 7 500 1\n1 0 2 178 1 5 0 0 0 0 0 1\n2 0 3 16 0 0 0 0 %v 7 40 1\n", lat)
}

const show = "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n0,3,4,0,0,0,0\n1000,13,4,2,0,0,0\n"

func TestEachMissionIsAnAircraftBesideAGroundStation(t *testing.T) {
	for _, list := range []string{`["m2.waypoints", "m10.waypoints"]`, `"m*.waypoints"`} {
		s, err := loadFiles(t, "mobility = "+list, "m10.waypoints", outbound(45.99), "m2.waypoints", outbound(46.001))
		if err != nil || s.Nodes != 3 || !slices.Equal(s.Files.Aircraft, []string{"m2", "m10"}) || len(s.Warnings()) > 0 {
			t.Fatalf("%s: got %d nodes, %q, %q and %v", list, s.Nodes, s.Files.Aircraft, s.Warnings(), err)
		}
		f := s.Flight(1)
		at, _ := f.Nodes[2].Track.At(100 * time.Second)
		near(t, "the second aircraft", at.Sub(geo.Vector{Y: -500, Z: 40}).Length(), 0, 0.01)
		near(t, "the ground station", geo.Distance(f.Place(0), geo.Position{Lat: 46, Lon: 7, Alt: 500, HasAlt: true}), 0, 0.01)
		near(t, "the last packet", f.Packets[len(f.Packets)-1].Time.Seconds(), 222.4, 1)
	}
}

func TestTheGroundStationCanBeMoved(t *testing.T) {
	s, err := loadFiles(t, "mobility = 'm'\nground = [46.001, 7, 510]", "m", outbound(46.01))
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the ground station", s.Tracks[0][0].At.Sub(geo.Vector{Y: 111.2, Z: 10}).Length(), 0, 0.1)
}

func TestARepeatedFlagAddsAircraftButAModelReplaces(t *testing.T) {
	t.Chdir(t.TempDir())
	save(t, ".", "a.csv", show, "b.csv", show)
	for args, want := range map[string]int{"a.csv b.csv": 3, "a.csv,b.csv,a.csv": 4, ".": 3, "a.csv walk": 27} {
		set := pflag.NewFlagSet("", pflag.ContinueOnError)
		flags := AddFlags(set)
		if err := set.Parse(strings.Fields("--mobility " + strings.ReplaceAll(args, " ", " --mobility "))); err != nil {
			t.Fatal(err)
		}
		if s, err := flags.Load("paper"); err != nil || s.Nodes != want {
			t.Errorf("%s: got %d nodes and %v, want %d", args, s.Nodes, err, want)
		}
	}
}

func TestANodeIsOffOutsideItsPartOfATrace(t *testing.T) {
	s, err := loadFiles(t, "mobility = 'f'", "f", "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;0;0\n20;b;9;9\n21;b;9;9\n90;a;0;0")
	if err != nil {
		t.Fatal(err)
	}
	if b := s.Flight(1).Nodes[1]; b.Alive(19*time.Second) || !b.Alive(21*time.Second) || b.Alive(23*time.Second) {
		t.Errorf("got a life from %v to %v, want from 20 s to 22 s", b.Start, b.Death)
	}
}

func TestWhatCannotBeRightIsReported(t *testing.T) {
	files := []string{
		"m", outbound(46.01), "show", show, "low", strings.Replace(outbound(46.01), "500", "0", 1),
		"late", "time,node,x,y\n600,a,0,0\n600,b,9,0\n700,b,900,0", "two", "t,id,lat,lon\n0,a,1,1\n0,b,1.001,1\n1,a,1,1\n1,b,1.001,1",
	}
	for text, want := range map[string]string{
		"mobility = 'late'":                              "the run ends after 1m14s, and no node moves until 10m0s",
		"mobility = 'm'\npackets = 10":                   "and the flights last 3m42s",
		"mobility = ['m', 'low']":                        "low: starts at an altitude of 0 m, and m at 500 m",
		"mobility = ['m', 'late']":                       "the files before it are left out",
		"mobility = ['late', 'm']":                       "cannot be added to",
		"mobility = ['m', 'show']":                       "all in degrees, or all in metres",
		"mobility = ['m', 'absent']":                     "absent: no such file",
		"mobility = 'show'\nground = [46, 7]":            "needs missions or logs in degrees",
		"mobility = 'm'\nground = [7, 46]":               "the latitude comes first",
		"[[node]]\n[[node]]\nlog = 'two'":                `holds 2 vehicles ("a", "b")`,
		"[[node]]\n[[node]]\nlog = 'two'\nvehicle = 'c'": `has no vehicle "c"`,
	} {
		s, err := loadFiles(t, text, files...)
		if got := fmt.Sprint(s.Warnings(), err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
