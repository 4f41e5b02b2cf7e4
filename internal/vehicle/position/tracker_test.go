package position

import (
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A bench is a stream without the port, on a clock that the test moves.
type bench struct {
	decoder
	tracker
	now    time.Time
	from   netip.AddrPort
	answer []byte // to the last bytes
}

func newBench(d decoder) *bench { return &bench{decoder: d, now: time.Unix(0, 0)} }

func (b *bench) after(d time.Duration, p []byte) (geo.Fix, bool) {
	b.now = b.now.Add(d)
	var reports []report
	reports, b.answer = b.decode(b.now, p, b.from)
	return b.latest(b.now, reports)
}

func (b *bench) wantTrouble(t *testing.T, want string) {
	t.Helper()
	if got := b.diagnose(b.now); !strings.HasPrefix(got, want) {
		t.Errorf("got the condition %q, want %q", got, want)
	}
}

const metresPerMinute = 1853.25 // of latitude

// gga and rmc place a receiver so many metres north of 47,8, so many seconds after noon.
func gga(second, north, alt float64) []byte {
	return nmea(fmt.Sprintf("GPGGA,1200%05.2f,%.6f,N,00800.0,E,1,08,1,%v,M,,,,", second, 4700+north/metresPerMinute, alt))
}

func rmc(second, north, speed float64, course string) []byte {
	return nmea(fmt.Sprintf("GPRMC,1200%05.2f,A,%.6f,N,00800.0,E,%v,%s,010624,,", second, 4700+north/metresPerMinute, speed/knot, course))
}

// motion is a fix in the terms of gga and rmc.
func motion(f geo.Fix, ok bool) string {
	if !ok {
		return "none"
	}
	whole := func(v float64) int { return int(math.Round(v)) }
	return fmt.Sprintf("north %d alt %d speed %d course %d climb %d",
		whole((f.Lat-47)*60*metresPerMinute), whole(f.Alt), whole(f.Speed), whole(f.Bearing/degree)%360, whole(f.Climb))
}

type exchange struct {
	after time.Duration
	bytes []byte
	want  string
}

func (b *bench) play(t *testing.T, script []exchange) {
	t.Helper()
	for i, e := range script {
		if got := motion(b.after(e.after, e.bytes)); got != e.want {
			t.Errorf("step %d, %q: got %s, want %s", i, e.bytes, got, e.want)
		}
	}
}

func TestFirstSentenceOfAnEpochGoesOutAtOnceAndWhole(t *testing.T) {
	newBench(new(nmeaDecoder)).play(t, []exchange{
		{0, rmc(0, 0, 20, "0"), "north 0 alt 0 speed 20 course 0 climb 0"},
		{0, gga(0, 0, 100), "north 0 alt 100 speed 20 course 0 climb 0"},
		{time.Second, rmc(1, 20, 20, "0"), "north 20 alt 100 speed 20 course 0 climb 0"},
		// A slow line brings the rest late, and the aircraft has flown on since.
		{time.Second / 2, gga(1, 20, 104), "north 30 alt 106 speed 20 course 0 climb 4"},
		{time.Second / 2, gga(2, 40, 108), "north 40 alt 108 speed 20 course 0 climb 4"},
	})
}

func TestVelocityIsDerivedWhereTheReceiverGivesNone(t *testing.T) {
	newBench(new(nmeaDecoder)).play(t, []exchange{
		{0, gga(0, 100, 50), "north 100 alt 50 speed 0 course 0 climb 0"},
		{time.Second, gga(1, 85, 48), "north 85 alt 48 speed 15 course 180 climb -2"},
		{time.Second, rmc(2, 70, 14, ""), "north 70 alt 48 speed 14 course 180 climb -2"},
		{10 * time.Second, rmc(12, 0, 14, ""), "north 0 alt 0 speed 0 course 0 climb 0"}, // and not north at 14 m/s
	})
}

func TestAnOldFixIsNotRepeatedAsNew(t *testing.T) {
	b := newBench(new(nmeaDecoder))
	b.play(t, []exchange{
		{0, append(rmc(0, 0, 0, "0"), rmc(1, 5, 0, "0")...), "north 5 alt 0 speed 0 course 0 climb 0"},
		{0, rmc(1, 9, 0, "0"), "north 9 alt 0 speed 0 course 0 climb 0"}, // a fast receiver with whole seconds
		{time.Second, rmc(1, 9, 0, "0"), "none"},
		{staleAfter, append(rmc(1, 9, 0, "0"), gga(1, 9, 100)...), "none"},
	})
	b.wantTrouble(t, "the receiver repeats an old fix")
}

func TestLoneJumpIsIgnoredAndALastingMoveBelieved(t *testing.T) {
	at := func(north, alt int) string {
		return fmt.Sprintf("north %d alt %d speed 0 course 0 climb 0", north, alt)
	}
	var script []exchange
	for i, e := range []struct {
		north, alt float64
		want       string
	}{
		{0, 100, at(0, 100)},
		{5000, 100, "none"},
		{0, 100, at(0, 100)},
		{0, 9000, at(0, 100)},
		{900, 100, at(900, 100)},
		{5000, 100, "none"}, {9000, 100, "none"}, {5000, 100, "none"}, // no two agree
		{5000, 100, "none"},
		{5000, 100, at(5000, 100)},
	} {
		second := float64(i) / 10
		script = append(script, exchange{time.Second / 10, append(rmc(second, e.north, 0, "0"), gga(second, e.north, e.alt)...), e.want})
	}
	newBench(new(nmeaDecoder)).play(t, script)
}

func TestReceiverClockStepsFrom1980(t *testing.T) {
	b := newBench(new(nmeaDecoder))
	b.play(t, []exchange{
		{0, nmea("GPRMC,000003,A,4700.0,N,00800.0,E,0,0,060180,,"), "north 0 alt 0 speed 0 course 0 climb 0"},
		{time.Second, rmc(30, 5, 5, "0"), "north 5 alt 0 speed 5 course 0 climb 0"},
		{time.Second, rmc(13, 10, 5, "0"), "north 10 alt 0 speed 5 course 0 climb 0"}, // it learns of the leap seconds
	})
}
