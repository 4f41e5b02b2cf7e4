package scenario

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"
)

const setOut = `
range = 120
loss = 0.25
without = "hold,drift"
area = "600x300"
[[node]]
at = [10, 20]
[[node]]
at = [300, 150, 12.5]
speed = 20
bearing = 90
address = "02:aa:00:00:00:07"
[[node]]
path = [[0, 0, 0], [7.5, 100, -50]]
start = 3
dies = "1m"
fix = false
[[flow]]
from = 0
to = 2
rate = 5
`

func parsed(t *testing.T, text string) Scenario {
	t.Helper()
	s, err := Parse("set-out.toml", []byte(text))
	if err != nil {
		t.Fatalf("%v, in\n%s", err, text)
	}
	return s
}

func TestAWrittenScenarioReadsBackTheSame(t *testing.T) {
	want := parsed(t, setOut)
	if got := parsed(t, string(want.TOML())); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestANodeLeavesOnItsBearingAndKeepsItsSpeed(t *testing.T) {
	for _, model := range []string{"waypoint", "walk", "static"} {
		s := parsed(t, "mobility = '"+model+"'"+setOut)
		f := s.Flight(1)
		s.Prolong(f, time.Hour)
		if at, _ := f.Nodes[1].Track.At(5 * time.Second); math.Hypot(at.X-400, at.Y-150) > 1e-3 {
			t.Errorf("%s: after 5 s it is at %v, want 100 m east of its start", model, at)
		}
		at, v := f.Nodes[1].Track.At(59 * time.Minute)
		if math.Abs(v.Length()-20) > 1e-3 || at.X < 0 || at.X > 600 || at.Y < 0 || at.Y > 300 {
			t.Errorf("%s: late in the flight it is at %v with velocity %v, want 20 m/s within the field", model, at, v)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"mobility = 'tracks.csv'":                                                     "cannot name other files",
		"[[node]]\n[[node]]\nlog = 'flight.gpx'":                                      "cannot name other files",
		"[[node]]\n[[node]]\nspeed = 3":                                               "needs the key at",
		"[[node]]\n[[node]]\naddress = '02:00:00:00:00:01'":                           "node 0 has 02:00:00:00:00:01 too",
		"nodes = 3\n[[node]]\naddress = '02:00:00:00:00:03'":                          "node 2 has",
		"[[node]]\n[[node]]\naddress = 'ff:ff:ff:ff:ff:ff'":                           "must be a MAC address",
		"area = '1x1'\npackets = 9000\n[[node]]\n[[node]]\nat = [0, 0]\nspeed = 1000": "waypoints",
	} {
		if _, err := Parse("bad.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
