package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzAScenarioThatLoadsCanBeFlown(f *testing.F) {
	examples, _ := filepath.Glob("../../docs/scenarios/*.toml")
	for _, path := range examples {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := loadFiles(t, strings.ReplaceAll(text, "/", "")) // so that it names no file of this machine
		if err != nil || s.Nodes > 100 || s.Traffic.Packets*max(1, s.Traffic.Flows) > 10_000 {
			return
		}
		flight := s.Flight(1)
		for i, n := range flight.Nodes {
			if fix := flight.Plane.Fix(n.Track.At(flight.Duration / 2)); !fix.Valid() {
				t.Errorf("node %d flies through %+v, want a place on Earth", i, fix)
			}
		}
		for _, p := range flight.Packets {
			if min(p.From, p.To) < 0 || max(p.From, p.To) >= len(flight.Nodes) || p.Time < 0 || p.Time > flight.Duration {
				t.Errorf("got the packet %+v, want it among %d nodes and within %v", p, len(flight.Nodes), flight.Duration)
			}
		}
	})
}
