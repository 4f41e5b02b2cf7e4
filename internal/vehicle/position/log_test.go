package position

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// readSamples returns the first flight in a file.
func readSamples(path string) ([]Sample, error) {
	flight, _, err := ReadFlight(path, "", "")
	return flight.Samples, err
}

// rows is a log as kimono track prints it, without the header.
func rows(t *testing.T, path string) []string {
	t.Helper()
	samples, err := readSamples(path)
	check(t, err)
	var out bytes.Buffer
	check(t, WriteCSV(&out, samples))
	return strings.Fields(out.String())[1:]
}

func wantRows(t *testing.T, content string, want ...string) {
	t.Helper()
	if got, want := strings.Join(rows(t, save(t, content)), "\n"), strings.Join(want, "\n"); got != want {
		t.Errorf("from\n%s\ngot\n%s\nwant\n%s", content, got, want)
	}
}

func TestRealLogsAreReadWholeAndSurviveCSV(t *testing.T) {
	for _, log := range []struct {
		name, first string
		fixes       int
	}{
		{"mavlink/vtol-v1.tlog", ",-35.3629904,149.1649392,587.85,", 807},
		{"mavlink/rover-v2-boot-cut.tlog", ",40.0713825,-105.2297665,", 1040 - 134}, // less those at 0,0
		{"px4/vehicle_gps_position_0.csv", "2021-04-21T06:30:58.600345Z,63.4170622,10.4082151,66.814,0.076,32.729", 32},
		{"gpx/around-visnjan-with-car.gpx", "2020-12-18T06:15:50Z,45.273518851,13.714209963,211.15,", 104},
		{"gpx/cerknicko-jezero.gpx", "2010-08-05T14:23:59Z,45.772175035,14.357659249,542.3209,", 296},
	} {
		t.Run(log.name, func(t *testing.T) {
			got := rows(t, testenv.Sample(t, log.name))
			if len(got) != log.fixes || !strings.Contains(got[0], log.first) {
				t.Errorf("got %d fixes from %s, want %d from %s", len(got), got[0], log.fixes, log.first)
			}
			wantRows(t, "time,lat,lon,alt,speed,course\n"+strings.Join(got, "\n"), got...)
		})
	}
}

func TestTlogVelocityLeadsToTheNextFixes(t *testing.T) {
	samples := must(readSamples(testenv.Sample(t, "mavlink/vtol-v1.tlog")))
	if got := samples[len(samples)-1].At; (got - 208*time.Second).Abs() > 3*time.Second { // some frames are out of order
		t.Errorf("got a flight of %v, want about 208 s", got)
	}
	var misses []float64
	for i, s := range samples[1:] {
		if from := samples[i]; from.Speed > 10 {
			misses = append(misses, from.After(s.At-from.At).Point().Distance(s.Point()))
		}
	}
	slices.Sort(misses)
	if got := misses[len(misses)*9/10]; got > 0.5 {
		t.Errorf("in fast flight, a tenth of the fixes missed the next by %.2f m or more, want under 0.5", got)
	}
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	const clean = "time,lat,lon,alt,speed,course\n2024-06-01T12:00:00.5Z,47.5,-8.25,400.5,3.5,90\n"
	for name, content := range map[string]string{
		"clean":            clean,
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16 with tabs": must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))),
		"decimal commas":   "sep=;\ntime;lat;lon;alt;speed;course\n2024-06-01 12:00:00,5;47,5;-8,25;400,5;3,5;90\n",
		"title and gaps":   "Flight 7,,\n\n" + strings.Replace(clean, "\n", "\n,,,,,\n# note\n", 1) + "\n\n",
		"other names":      `Longitude, "Latitude",Note,Altitude (m),Speed (m/s),COG,Timestamp` + "\n-8.25, 47.5,\"a, b\",400.5,3.5,90,1717243200.5",
		"a local time":     strings.Replace(clean, "2024-06-01T12:00:00.5Z", "2024/06/01 14:00:00.5 +0200", 1),
		"rows with no fix": clean + "2024-06-01T12:00:01Z,0,0,0,0,0\n2024-06-01T12:00:02Z,NaN,NaN,,,\n",
	} {
		t.Run(name, func(t *testing.T) { wantRows(t, content, "2024-06-01T12:00:00.5Z,47.5,-8.25,400.5,3.5,90") })
	}
}

func TestVelocityIsDerivedOnlyWhereTimesAllow(t *testing.T) {
	// A thousandth of a degree is 111.195 m.
	wantRows(t, "t,lat,lon\n0,0,0\n10,0.001,0\n20,0.001,-0.002", ",0,0,,11.12,0", ",0.001,0,,22.239,270", ",0.001,-0.002,,22.239,270")
	wantRows(t, "t,lat,lon\n0,1,179.9995\n10,1,-179.9995", ",1,179.9995,,11.118,90", ",1,-179.9995,,11.118,90")
	wantRows(t, "lat,lon\n1,1\n1.001,1", ",1,1,,,", ",1.001,1,,,")
	wantRows(t, "t,lat,lon\n0,1,1\n1,2,1", ",1,1,,,", ",2,1,,,")

	climbing := must(readSamples(save(t, "t,lat,lon,alt\n5,1,1,100\n15,1,1,120")))
	if got := climbing[0]; got.At != 0 || math.Abs(got.Climb-2) > 1e-9 {
		t.Errorf("got a climb of %v m/s at %v, want 2 at 0s", got.Climb, got.At)
	}
}

func TestGPXPrefersTracksToRoutesAndSkipsWaypoints(t *testing.T) {
	const route = `<?xml version="1.0" encoding="ISO-8859-1"?><gpx><wpt lat="9" lon="9"/><rte><name>R&D</name><rtept lat="1" lon="2"/></rte>`
	wantRows(t, route+"</gpx>", ",1,2,,,")
	wantRows(t, route+`<trk><trkseg><trkpt lat="5" lon="5"><fix>none</fix></trkpt><trkpt lon="4" lat="3"><ele> 7 </ele>
		<time>2024-06-01T12:00:00Z</time><course>10</course><speed>2</speed></trkpt></trkseg></trk></gpx>`,
		"2024-06-01T12:00:00Z,3,4,7,2,10")
}

func TestBadLogNamesTheLineAndTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"":                                  "log: has no fix",
		"lat,lon\n0,0":                      "log: has no fix",
		string(nmea("GPRMC,,V,,,,,,,,,,N")): "log: has no fix",
		"shopping list":                     "log: is not NMEA",
		"title\nlat,lon\n1,2\n\n91,2":       "log:5: latitude 91",
		"lat,lon\n1,\x1b[2J":                `log:2: lon "\x1b[2J"`,
		"lat,lon\n47,5,8,25":                "log:2: has 4 fields",
		"lat,lon\n\"1,2\n":                  "log:2: extraneous or missing",
		"\n<gpx>\n<trkpt lat='x' lon='1'/></gpx>": `log:3: lat "x"`,
		"<gpx><trkpt lat='1' lon='1'/>\n<trkp":    "log:2: broken XML",
	} {
		if _, err := readSamples(save(t, content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

// tlog has 5 s of two systems that fly north at 10 m/s, 111 km apart, and state no velocity. Their clocks tick so often in a second.
func tlog(ticks uint32) string {
	var raw []byte
	for second := range uint32(6) {
		for system := range byte(2) {
			f := located(system+1, 47+float64(system)+float64(second)*10/111195, 8, 0, 0)
			binary.LittleEndian.PutUint32(f.payload, second*ticks)
			raw = f.appendTo(binary.BigEndian.AppendUint64(raw, uint64(1717243200+second)*1e6))
		}
	}
	return string(raw)
}

func TestAVehicleOfATlogIsFlownAtItsTrueSpeed(t *testing.T) {
	for _, c := range []struct {
		ticks   uint32
		vehicle string
		lat     float64
		warning string
	}{
		{1e3, "", 47, `holds 2 vehicles ("1", "2"), and only the first is read; choose one with --vehicle`},
		{1e6, "2", 48, "system 2 counts microseconds"},
		{0, "2", 48, "always states a speed of 0"},
	} {
		f, warnings, err := ReadFlight(save(t, tlog(c.ticks)), c.vehicle, "--vehicle")
		check(t, err)
		if s := f.Samples; s[0].Lat != c.lat || s[5].At != 5*time.Second || math.Abs(s[2].Speed-10) > 0.1 || !strings.Contains(strings.Join(warnings, "\n"), c.warning) {
			t.Errorf("%+v: got a flight from %v that lasts %v at %v m/s, and %q", c, s[0].Lat, s[5].At, s[2].Speed, warnings)
		}
	}
}

func TestAnImpossibleFlightGetsAWarning(t *testing.T) {
	for rows, want := range map[string]string{
		"0,1,1\n1,1.0001,1\n2,1.1,1":                                  "faster than 350 m/s in 1 of its 2 steps",
		"0,1,1\n1,1.001,1\n2,1,1\n3,1.001,1\n4,1,1\n5,1.001,1\n6,1,1": "several vehicles",
	} {
		if log := must(ParseLog([]byte("t,lat,lon\n" + rows))); len(log.Warnings) != 1 || !strings.Contains(log.Warnings[0], want) {
			t.Errorf("%q: got %q, want %s", rows, log.Warnings, want)
		}
	}
}

func TestAReplayOfARouteFliesItAndLogsTheGuess(t *testing.T) {
	route := save(t, `<gpx><rte><rtept lat="47" lon="8"/><rtept lat="47.01" lon="8"/></rte></gpx>`)
	synctest.Test(t, func(t *testing.T) {
		source := start(t, "replay:"+route)
		time.Sleep(5500 * time.Millisecond)
		fixes, lines := source.seen()
		if last := fixes[len(fixes)-1]; math.Abs(last.Speed-10) > 0.01 || math.Abs(last.Lat-47.00045) > 1e-5 || !strings.Contains(strings.Join(lines, ""), "flown at 10 m/s") {
			t.Errorf("after 5 s: got %+v and the log %q, want 50 m at 10 m/s, and a warning", last, lines)
		}
	})
}
