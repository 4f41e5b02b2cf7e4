package position

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

func TestWrongVelocityIsOverruledUntilItIsRightAgain(t *testing.T) {
	for name, stated := range map[string]func(second, north float64) []byte{
		"zero":     func(second, north float64) []byte { return rmc(second, north, 0, "") },
		"backward": func(second, north float64) []byte { return rmc(second, north, 15, "180") },
		"knots":    func(second, north float64) []byte { return rmc(second, north, 15*knot, "0") },
		"after GGA": func(second, north float64) []byte {
			return append(gga(second, north, 0), rmc(second, north, 0, "0")...)
		},
	} {
		b := newBench(new(nmeaDecoder))
		for second := 0.0; second < 16; second++ {
			bytes := stated(second, 15*second)
			if second >= 10 {
				bytes = rmc(second, 15*second, 15, "0")
			}
			got := motion(b.after(time.Second, bytes))
			if second >= 4 && !strings.Contains(got, "speed 15 course 0 ") {
				t.Errorf("%s, after %v s: got %s, want 15 m/s to the north", name, second, got)
			}
			if warned := b.warning() != ""; second == 9 && !warned || second == 15 && warned {
				t.Errorf("%s, after %v s: got the warning %q", name, second, b.warning())
			}
		}
	}
}

func TestTrueVelocityIsBelievedInTightTurnsAndHardStops(t *testing.T) {
	for name, velocityAt := range map[string]func(second float64) geo.Velocity{
		"a turn in 8 s": func(s float64) geo.Velocity { return geo.Velocity{Speed: 25, Bearing: s * 2 * math.Pi / 8} },
		"dashes at 1 g": func(s float64) geo.Velocity { return geo.Velocity{Speed: 10 * math.Abs(math.Mod(s, 6)-3)} },
		"up and down":   func(s float64) geo.Velocity { return geo.Velocity{Climb: 8 * math.Sin(s)} },
	} {
		var tr tracker
		fix := geo.Fix{Position: geo.Position{Lat: 47, Lon: 8, Alt: 100, HasAlt: true}}
		for at := time.Duration(0); at < time.Minute; at += time.Second / 100 {
			fix = fix.After(time.Second / 100)
			if fix.Velocity = velocityAt(at.Seconds()); at%time.Second == 0 {
				tr.latest(time.Unix(0, 0).Add(at), []report{{Sample: Sample{Fix: fix, HasSpeed: true, HasCourse: true}, hasClimb: true}})
			}
			if tr.warning() != "" {
				t.Fatalf("%s, after %v: got %q", name, at, tr.warning())
			}
		}
	}
}

// Some of these receivers are still settling: their fixes wander by tens of metres while they stand still.
func TestRealReceiversAreBelieved(t *testing.T) {
	for _, path := range must(filepath.Glob(filepath.Join(filepath.Dir(testenv.Sample(t, "nmea/quectel-eg25-g.log")), "*.log"))) {
		var tr tracker
		reports, _ := new(nmeaDecoder).decode(time.Time{}, must(os.ReadFile(path)), newBench(nil).from)
		for _, r := range reports {
			if tr.latest(time.Unix(0, 0).Add(r.At), []report{r}); tr.warning() != "" {
				t.Fatalf("%s at %v: got %q", path, r.At, tr.warning())
			}
		}
	}
}
