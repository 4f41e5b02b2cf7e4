package mobility

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/proto/geo"
)

func readText(text string) ([]Track, error) {
	trace, err := Parse(textfile.Clean([]byte(text)))
	if err != nil {
		return nil, textfile.Named("f", err)
	}
	return trace.Tracks, nil
}

func readSample(t *testing.T, name string) ([]Track, string) {
	t.Helper()
	text, _ := os.ReadFile(testenv.Sample(t, "ns2/"+name))
	tracks, err := readText(string(text))
	if err != nil {
		t.Fatal(err)
	}
	return tracks, string(text)
}

// BonnMotion's comments say when each destination is reached.
func TestBonnMotionArrivesWhenItsCommentsSay(t *testing.T) {
	tracks, text := readSample(t, "bonnmotion.ns_movements")
	checked := 0
	for line := range strings.Lines(text) {
		var when float64
		var want geo.Vector
		if _, err := fmt.Sscanf(line, `# $ns_ at %f "$node_(0) setdest %f %f`, &when, &want.X, &want.Y); err != nil {
			continue
		}
		checked++
		got, _ := tracks[0].At(seconds(when))
		if early, _ := tracks[0].At(seconds(when - 1)); got.Sub(want).Length() > 1e-3 || early.Sub(want).Length() < 0.5 {
			t.Errorf("at %.1f s: at %v, and a second before at %v; want to arrive at %v", when, got, early, want)
		}
	}
	if checked < 5 {
		t.Errorf("found %d arrivals, want at least 5", checked)
	}
}

// setdest's god_ lines say when two nodes come within 250 m.
func TestSetdestLinksFormWhenItsOracleSays(t *testing.T) {
	tracks, text := readSample(t, "scen-670x670-50-600-20-0")
	checked := 0
	for line := range strings.Lines(text) {
		var when float64
		var a, b int
		if _, err := fmt.Sscanf(line, `$ns_ at %f "$god_ set-dist %d %d 1"`, &when, &a, &b); err != nil {
			continue
		}
		checked++
		p, _ := tracks[a].At(seconds(when))
		q, _ := tracks[b].At(seconds(when))
		if d := p.Sub(q).Length(); d < 249.99 || d > 250.01 {
			t.Fatalf("nodes %d and %d are %.3f m apart at %.3f s, want 250", a, b, d, when)
		}
	}
	if len(tracks) != 50 || checked < 100 {
		t.Errorf("%d tracks and %d links, want 50 and at least 100", len(tracks), checked)
	}
}

func TestNS2LinesNeedNoOrder(t *testing.T) {
	want, text := readSample(t, "default.ns_movements")
	lines := strings.Split(text, "\n")
	slices.Reverse(lines)
	if got, err := readText(strings.Join(lines, "\r\n")); err != nil || len(got) != 2 || !reflect.DeepEqual(got, want) {
		t.Errorf("backwards, the file gives other tracks (%d, error %v)", len(got), err)
	}
}

func TestNS2OrdersTakeOverInMidLeg(t *testing.T) {
	tracks, err := readText(`$ns_ at 2.0 "$node_(7) setdest 100 0 10"
$ns_ at 4.0 "$node_(7) setdest 20 100 5"
$ns_ at 6.0 "$node_(7) setdest 0 0 0.00"
$ns_ at 9.0 "$node_(7) set X_ -50"
$node_(7) set Z_ 3`)
	if err != nil {
		t.Fatal(err)
	}
	for second, want := range map[time.Duration]geo.Vector{1: {Z: 3}, 3: {X: 10, Z: 3}, 5: {X: 20, Y: 5, Z: 3}, 8: {X: 20, Y: 10, Z: 3}, 9: {X: -50, Y: 10, Z: 3}} {
		if got, _ := tracks[0].At(second * time.Second); got.Sub(want).Length() > 1e-6 {
			t.Errorf("at %d s: got %v, want %v", second, got, want)
		}
	}
}

func TestCSVReadsAsPeopleSaveIt(t *testing.T) {
	want := []Track{{{0, geo.Vector{X: 1.5, Y: 2}}, {time.Second, geo.Vector{X: 3, Y: 4, Z: 5}}}, Still(geo.Vector{X: 9, Y: 9})}
	for name, text := range map[string]string{
		"plain":      "time,node,x,y,z\n0,a,1.5,2,0\n0,b,9,9,0\n1,a,3,4,5\n",
		"shuffled":   "# a comment, first\nID, Y, X, Z, T, battery\na, 4, 3, 5, 1, 90\n\n,,,,,\nb, 9, 9, , 0, 80\nA, 2, 1.5, , 0, 99",
		"from Excel": "\ufeffsep=;\r\ntime;node;x;y;z\r\n0;a;1,5;2\r\n0;\"b\";9;9\r\n1;a;3;4;5\r\n",
		"tabs":       "time\tnode\tz\tx\ty\n0\ta\t\t1.5\t2\n0\tb\t\t9\t9\n1\ta\t5\t3\t4\n",
	} {
		if got, err := readText(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, want)
		}
	}
}

func TestEveryFormatGivesTheSameTracks(t *testing.T) {
	want := []Track{{{0, geo.Vector{}}, {2 * time.Second, geo.Vector{X: 20}}}, {{0, geo.Vector{Y: 50}}, {2 * time.Second, geo.Vector{Y: 50}}}}
	for text, warning := range map[string]string{
		"0.0 0.0 0.0 2.0 20.0 0.0\n0 0 50 2 0 50":                                                          "",
		"#3D\n0 0 0 0 2 20 0 0\n0 0 50 0 2 0 50 0":                                                         "",
		"timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;0;0\n0;b;0;50\n2;a;20;0\n2;b;0;50":              "",
		"Time_msec,node,x_cm,y (km)\n0,a,0,0\n0,b,0,0.05\n2000,a,2000,0\n2000,b,0,0.05":                    "",
		"time,node,x,y\n28800,a,0,0\n28800,b,0,50\n28802,a,20,0\n28802,b,0,50":                             "begin at 28800 s",
		"time,node,x,y\n0,a,NaN,0\n0,b,0,50\n0,a,0,0\n2,a,20,0\n2,b,0,50":                                  "skipped 1 of 5 rows that have no position",
		"time,node,x,y\n#REF!,a,5,5\n0,b,0,50\n0,a,0,0\n2,a,20,0\n2,b,0,50":                                "skipped 1 of 5 rows that have no time",
		"t,id,x,y\n45444.5,a,0,0\n45444.5,b,0,50\n45444.50002315,a,20,0\n45444.50002315,b,0,50":            "day numbers",
		"t,id,x,y\n1.6.24 9:00:00,a,0,0\n1.6.24 9:00,b,0,50\n1.6.24 9:00:02,a,20,0\n1.6.24 9:00:02,b,0,50": "",
		`<!-- by SUMO --><fcd-export><timestep time="0"><vehicle id="a" x="0" y="0"/><vehicle id="b" x="0" y="50"/></timestep>
		<timestep time="2"><vehicle id="a" x="20" y="0"/><vehicle id="b" x="0" y="50"/></timestep></fcd-export>`: "",
	} {
		got, err := Parse([]byte(text))
		said := strings.Join(got.Warnings, "\n")
		if err != nil || !reflect.DeepEqual(got.Tracks, want) || !strings.Contains(said, warning) || warning == "" && said != "" {
			t.Errorf("%q: got %v, %q and %v; want %v and %q", text, got.Tracks, said, err, want, warning)
		}
	}
}

func TestDegreesAreNotTakenForMetres(t *testing.T) {
	for rows, want := range map[string]float64{"0,a,7,46\n0,b,7,46.0449661": 5000, "0,a,46,107\n0,b,46.0449661,107": 5000, "0,a,0,0\n0,b,0.5,0": 0.5} {
		got, err := Parse([]byte("time,node,x,y\n" + rows))
		if err != nil {
			t.Fatal(err)
		}
		if apart := got.Tracks[0][0].At.Sub(got.Tracks[1][0].At).Length(); math.Abs(apart/want-1) > 1e-4 || (len(got.Warnings) > 0) != (want > 1) {
			t.Errorf("%q: got nodes %v m apart and %q, want %v m", rows, apart, got.Warnings, want)
		}
	}
}

func TestAnImpossibleSpeedIsReported(t *testing.T) {
	if got, _ := Parse([]byte("time,node,x,y\n0,a,0,0\n1,a,900,0")); len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "up to 900 m/s") {
		t.Errorf("got %q, want a warning of 900 m/s", got.Warnings)
	}
}

func TestOnlySUMOsNodesEnterLate(t *testing.T) {
	const start = "$node_(0) set X_ 5\n$ns_ at 0 \"$node_(0) setdest 5 0 0\"\n$node_(1) set X_ 9\n"
	for last, want := range map[string][]Span{
		`$ns_ at 100 "$node_(1) setdest 9 0 0"`:  {{0, Forever}, {100 * time.Second, Forever}},
		`$ns_ at 100 "$node_(1) setdest 50 0 1"`: nil, // it has only paused
	} {
		if got, err := Parse([]byte(start + last)); err != nil || !slices.Equal(got.Spans, want) {
			t.Errorf("%s: got %v and %v, want %v", last, got.Spans, err, want)
		}
	}
}

func TestAMistakeNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"time,node,x,y\n":                       "f: has no tracks",
		"time,lat,lon\n":                        "f: is not ns-2",
		"node,x,y\na,1,1":                       "f:1: the header has x and y, but no column for the time",
		"0 0 0 5 1":                             "f:1: has 5 numbers",
		"5 0 0 4 1 1":                           "f:1: time 4: must not be before",
		"time,node,x,y,X\n":                     "f:1: the header has two columns for x",
		"time,node,x,y\n0,a,far,1\n":            `f:2: x "far": must be a number`,
		"time,node,x,y\nsoon,a,0,1\n":           `f:2: time "soon": must be a number`,
		"time,node,x,y\n-1,a,0,1\n":             `f:2: time "-1": must be a number`,
		"time,node,x,y\n0,a,1,5,2,5\n":          "f:2: has 6 fields",
		"$node_(0) set X_ 1\n$node_(0) fly 1 2": "f:2: not a line of ns-2",
		`$ns_ at 1 "$node_(0) setdest 1 2 -3"`:  `f:1: speed "-3": must be`,
	} {
		if _, err := readText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzTracksAreInOrder(f *testing.F) {
	f.Add("time,node,x,y\n1,a,2,3\n0,a,1,1\n")
	f.Add("$node_(0) set X_ 1\n$ns_ at 1 \"$node_(0) setdest 1 2 1e-300\"\n$ns_ at 1e9 \"$node_(0) set Y_ 2\"")
	f.Add("0 1 2 3 4 5")
	f.Add(`<fcd-export><timestep time="1"><vehicle id="a" x="7" y="46"/></timestep></fcd-export>`)
	f.Fuzz(func(t *testing.T, text string) {
		tracks, _ := readText(text)
		for _, track := range tracks {
			for i := range track[1:] {
				if track[i+1].Time < track[i].Time {
					t.Fatalf("time goes back in %v", track)
				}
			}
		}
	})
}
