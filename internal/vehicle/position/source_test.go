package position

import (
	"log/slog"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

func TestParseFindsTheEndpoint(t *testing.T) {
	for spec, want := range map[string]endpoint{
		"nmea:/dev/ttyS0":                      {"", "/dev/ttyS0", 9600},
		"NMEA:gps@4800":                        {"", "gps", 4800},
		"nmea:/dev/serial/by-path/usb-0:1:1.0": {"", "/dev/serial/by-path/usb-0:1:1.0", 9600},
		"nmea:/run/lab@1/gps":                  {"", "/run/lab@1/gps", 9600},
		"nmea:udp::10110":                      {"udp", ":10110", 0},
		"gpsd":                                 {"tcp", "127.0.0.1:2947", 0},
		"gpsd:[::1]:3000":                      {"tcp", "[::1]:3000", 0},
		"mavlink:/dev/ttyAMA0":                 {"", "/dev/ttyAMA0", 57600},
		"mavlink:/dev/ttyAMA0@921600,system=2": {"", "/dev/ttyAMA0", 921600},
		"mavlink:tcp:localhost:5760":           {"tcp", "localhost:5760", 0},
	} {
		source, err := Parse(spec)
		check(t, err)
		if got := source.(*stream).from; got != want || source.String() != spec {
			t.Errorf("%s: got %v as %+v, want %+v", spec, source, got, want)
		}
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	for spec, want := range map[string]string{
		"":                       Forms,
		"/dev/ttyACM0":           Forms,
		"none:really":            Forms,
		"static:47":              "LAT,LON",
		"static:91,8":            "latitude 91",
		"static:NaN,8":           "latitude NaN",
		"nmea":                   "names no device",
		"nmea:/dev/ttyS0@fast":   `baud rate "fast"`,
		"nmea:sctp:localhost:1":  "give PATH[@BAUD] or udp:HOST:PORT or tcp:HOST:PORT",
		"mavlink:udp:14550":      "not HOST:PORT",
		"gpsd:localhost:70000":   "from 1 to 65535",
		"mavlink:tty,system=256": "from 1 to 255",
		"replay:":                "names no file",
		"replay:absent.gpx":      "absent.gpx: no such file",
	} {
		if _, err := Parse(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", spec, err, want)
		}
	}
}

// The tests below run on synctest's clock, so their sleeps take no time.

func TestStaticRepeatsEachSecondAndNoneNever(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		still, lost := start(t, "static:0,0,5"), start(t, "none")
		time.Sleep(4500 * time.Millisecond)
		fixes, _ := still.seen()
		if want := (geo.Fix{Position: geo.Position{Alt: 5, HasAlt: true}}); len(fixes) != 5 || fixes[4] != want {
			t.Errorf("static: got %v, want %v five times", fixes, want)
		}
		if fixes, _ := lost.seen(); len(fixes) > 0 {
			t.Errorf("none: got %v", fixes)
		}
	})
}

func TestReplayFliesInRealTimePastAGlitchAndThenEnds(t *testing.T) {
	log := save(t, "t,lat,lon,alt\n100,47,8,0\n101,48,8,0\n110,47.001,8,20\n110.5,47.001,8,20\n")
	synctest.Test(t, func(t *testing.T) {
		source := start(t, "replay:"+log)
		time.Sleep(5500 * time.Millisecond)
		fixes, _ := source.seen()
		if got, want := motion(fixes[len(fixes)-1], true), "north 56 alt 10 speed 11 course 0 climb 2"; got != want || source.Condition() != "" {
			t.Errorf("half way: got %s and the condition %q, want %s", got, source.Condition(), want)
		}
		time.Sleep(time.Minute)
		fixes, _ = source.seen()
		if len(fixes) != 12 || math.Abs(fixes[11].Lat-47.001) > 1e-9 || source.Condition() != "the replay has ended" {
			t.Errorf("got %v and the condition %q, want 12 fixes and the end", fixes, source.Condition())
		}
	})
}

func TestPathThatIsNoPortIsExplainedOnce(t *testing.T) {
	for path, want := range map[string]string{
		save(t, "a log"):      "use replay:FILE",
		t.TempDir() + "/tty9": "waiting for",
		"/dev/null":           "not a serial port",
	} {
		synctest.Test(t, func(t *testing.T) {
			source := start(t, "nmea:"+path)
			time.Sleep(time.Minute) // which a source that spun would never let pass
			if _, lines := source.seen(); len(lines) != 1 || !strings.Contains(source.Condition(), want) {
				t.Errorf("got the condition %q and the log %q, want %q and one line", source.Condition(), lines, want)
			}
		})
	}
}

func TestFlappingSourceDoesNotFloodTheLog(t *testing.T) {
	var log strings.Builder
	c := condition{log: slog.New(slog.NewTextHandler(&log, nil))}
	start := time.Now()
	for second := range 600 {
		c.set(start.Add(time.Duration(second)*time.Second), []string{"", "no fix"}[second%2])
	}
	if got := strings.Count(log.String(), "\n"); got < logBurst+9 || got > logBurst+10 {
		t.Errorf("got %d lines in ten minutes, want %d and one a minute", got, logBurst)
	}
}
