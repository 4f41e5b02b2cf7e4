package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// loadFiles writes s.toml, and pairs of name and text beside it.
func loadFiles(t *testing.T, text string, others ...string) (Scenario, error) {
	t.Helper()
	dir := t.TempDir()
	save(t, dir, append([]string{"s.toml", text}, others...)...)
	return Load(filepath.Join(dir, "s.toml"))
}

// save writes pairs of name and text.
func save(t *testing.T, dir string, files ...string) {
	t.Helper()
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(filepath.Join(dir, files[i]), []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEverySettingReadsWhatItWrites(t *testing.T) {
	paper, text := Paper(), ""
	for _, s := range paper.settings() {
		text += fmt.Sprintf("%s = %q\n", s.name, s.value)
	}
	if got, err := loadFiles(t, text); err != nil || got.Fingerprint() != paper.Fingerprint() {
		t.Errorf("got %+v, %v; want %+v", got, err, paper)
	}
}

func TestAFileMeansWhatTheFlagsDo(t *testing.T) {
	got, err := loadFiles(t, "\ufeffNodes = 9\r\narea = [300, 2e2]\r\nbeacon = 2.5\r\nlink-reports = false\r\nchannel = 'DCF'\r\nwithout = ['a', 'b']\r\n")
	want := paperWith(t, "nodes=9 area=300x200 beacon=2500ms link-reports=off channel=dcf without=a,b")
	if err != nil || got.Fingerprint() != want.Fingerprint() || got.Fingerprint() == Paper().Fingerprint() {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestListedNodesAndFlowsReachTheFlight(t *testing.T) {
	s, err := loadFiles(t, `size = 100
[[node]]
path = [[0, 0, 0], [10, 100, 0, 50]]
dies = "4s"
[[node]]
at = [5, 6]
fix = false
[[flow]]
from = 0
to = 1
start = 2
rate = 1`)
	if err != nil {
		t.Fatal(err)
	}
	if err := s.Set("size", "200"); err != nil {
		t.Fatal(err)
	}
	f := s.Flight(1)
	if at, _ := f.Nodes[0].Track.At(5 * time.Second); len(f.Nodes) != 2 || at != (geo.Vector{X: 50, Z: 25}) || !f.Nodes[1].NoFix {
		t.Errorf("got nodes %+v", f.Nodes)
	}
	if want := (Packet{Time: 3 * time.Second, To: 1, Size: 200, Class: s.Traffic.Class, Placed: true, Port: firstPort}); len(f.Packets) != 2 || f.Packets[1] != want {
		t.Errorf("got packets %+v, want two, the last %+v", f.Packets, want)
	}
}

func TestATraceFileIsFoundBesideItsScenario(t *testing.T) {
	s, err := loadFiles(t, `mobility = "t.csv"`, "t.csv", "time,node,x,y\n0,a,1,1\n9,a,2,2\n0,b,3,3\n")
	if err != nil || s.Nodes != 2 || !reflect.DeepEqual(s.Flight(1).Nodes[0].Track, mobility.Still(geo.Vector{X: 1, Y: 1})) {
		t.Errorf("got %+v, %v; want two nodes, with the sink held at its first place", s, err)
	}
}

func TestUTMCoordinatesKeepTheirDistances(t *testing.T) {
	s, err := loadFiles(t, `mobility = "t.csv"`, "t.csv", "time,node,x,y\n0,a,465000,5250000\n0,b,465000,5250100\n")
	if err != nil {
		t.Fatal(err)
	}
	f := s.Flight(1)
	near(t, "the distance", geo.Distance(f.Place(0), f.Place(1)), 100, 0.01)
}

func TestLogsShareAMapAndKeepTheTimingOfOneFlight(t *testing.T) {
	const first = "time,lat,lon,alt\n2024-05-01T10:00:00Z,60,10,100\n2024-05-01T10:00:20Z,60.001,10,120\n"
	for day, delay := range map[string]time.Duration{"01": 5 * time.Second, "02": 0} {
		second := "time,lat,lon,alt\n2024-05-" + day + "T10:00:05Z,60,10.002,100\n"
		s, err := loadFiles(t, "[[node]]\nlog = 'a.csv'\n[[node]]\nlog = 'b.csv'", "a.csv", first, "b.csv", second)
		if err != nil {
			t.Fatal(err)
		}
		f := s.Flight(1)
		a, b := f.Nodes[0].Track[1], f.Nodes[1].Track[0]
		near(t, "the first log's end", a.At.Sub(geo.Vector{Y: 111.2, Z: 20}).Length(), 0, 0.1)
		near(t, "the second log's start", b.At.Sub(geo.Vector{X: 111.2}).Length(), 0, 0.1)
		near(t, "its longitude in flight", f.Place(1).Lon, 10.002, 1e-7)
		if a.Time != 20*time.Second || b.Time != delay {
			t.Errorf("day %s: at %v and %v, want 20s and %v", day, a.Time, b.Time, delay)
		}
	}
}

func TestAMistakeNamesItsFileLineAndKey(t *testing.T) {
	for text, want := range map[string]string{
		"\nsped = 3":                             "s.toml:2: sped: unknown key",
		"protocol = 'gpsr'":                      "s.toml:1: protocol = 'gpsr': is not part of a scenario; give --protocol",
		"nodes = 5\nSeed = 3":                    "s.toml:2: Seed = 3: is not part of a scenario; give --seed",
		"# nothing":                              "s.toml: has no settings",
		"range = -5":                             "s.toml:1: range = -5: must be a number from 1 to 100000 metres",
		"loss = nan":                             "s.toml:1: loss = nan: must be a number from 0 to 1",
		"nodes = 2.5":                            "s.toml:1: nodes = 2.5: must be a whole number",
		"nodes = 1_000_000_000":                  "from 2 to 100000",
		"beacon = 'soon'":                        "s.toml:1: beacon = 'soon': must be a time from 10ms to 4m",
		"hold = 1e300":                           "s.toml:1: hold = 1e300: must be a time",
		"area = 450":                             "s.toml:1: area = 450: must be WxH",
		"channel = 'lora'":                       "must be disc, fading, dcf or wifi",
		"mobility = 'waypont'":                   "or a file that exists",
		"mobility = 's.toml'":                    "s.toml: is not ns-2",
		"speed = 1\nmin-speed = 2":               "s.toml:2: min-speed = 2: must not be above",
		"nodes = 100000":                         "s.toml:1: nodes = 100000: about 2222222222 pairs",
		"packets = 1000000":                      "the limit is 24h",
		"flows = 10000\npackets = 10000":         "s.toml:2: packets = 10000: the flows send 100000000 in all",
		"nodes = 999\nspeed = 999\narea = '1x1'": "limit of 20000000 waypoints",
		"[[node]]\nat = [1, 1]":                  "at least two",
		"[[node]]\n[[node]]\nat = [1]":           "s.toml:3: node.at = [1]: must be [X, Y]",
		"[[node]]\npath = [[2,0,0], [1,0,0]]":    "in order of time",
		"[[node]]\nat = [1,1]\nlog = 'far.csv'":  "s.toml:3: node.log = 'far.csv': a node has only one of",
		"[[node]]\nlog = 'nothing'":              "s.toml:2: node.log = 'nothing': ",
		"origin=[1,1]\n[[node]]\nlog='far.csv'":  "km from the origin",
		"[[node]]\nheight = 3":                   "s.toml:2: node.height: unknown key",
		"[[flow]]\nfrom = 1":                     "s.toml:1: flow.to: is missing",
		"[[flow]]\nfrom = 1\nto = 27":            "s.toml:3: flow.to = 27: must be another node",
	} {
		if _, err := loadFiles(t, text, "far.csv", "time,lat,lon\n2024-05-01T10:00:00Z,60,10\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestTheExamplesLoadAndTheManualHasEverySetting(t *testing.T) {
	docs := filepath.Join(testenv.Checkout(t), "docs")
	examples, _ := filepath.Glob(filepath.Join(docs, "scenarios", "*.toml"))
	for _, path := range examples {
		if s, err := Load(path); err != nil || len(s.Flight(1).Packets) == 0 {
			t.Errorf("%s sends nothing: %v", path, err)
		}
	}
	paper := Paper()
	if s, err := Load(filepath.Join(docs, "scenarios", "paper.toml")); err != nil || s.Fingerprint() != paper.Fingerprint() {
		t.Errorf("paper.toml is not the built-in scenario: %v", err)
	}
	manual, _ := os.ReadFile(filepath.Join(docs, "reference", "simulator.md"))
	for _, s := range paper.settings() {
		if row := fmt.Sprintf("| `%s` | %s |", s.name, s.value); !strings.Contains(string(manual), row) {
			t.Errorf("simulator.md lacks the row %s", row)
		}
	}
}
