package flightlog

import (
	"fmt"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/textfile"
)

// north is the latitude and longitude so many metres north of home, with a separator between them.
func north(metres float64, separator string) string {
	return fmt.Sprintf("%.8f%s7", 46+metres*metre, separator)
}

// legs writes each fix as SECONDS:NORTH:HEIGHT.
func legs(log Log) string {
	var all []string
	for _, f := range log.Flights[0].Fixes {
		all = append(all, fmt.Sprintf("%.0f:%.0f:%.0f", f.At.Seconds(), (f.Lat-46)/metre+0.01, f.Alt-500))
	}
	return strings.Join(all, " ")
}

// waypoints takes items as "FRAME COMMAND P1 P2 P3 P4 LAT LON ALT".
func waypoints(items ...string) string {
	text := "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t46\t7\t500\t1\n"
	for i, it := range items {
		text += fmt.Sprintf("%d\t0\t%s\t1\n", i+1, strings.ReplaceAll(it, " ", "\t"))
	}
	return text
}

func TestWaypointsAreFlownAsAnAutopilotWould(t *testing.T) {
	const takeoff, slow = "3 22 0 0 0 0 0 0 30", "2 178 1 5 -1 0 0 0 0"
	at := func(frameAndCommand string, metres, alt float64) string {
		return fmt.Sprint(frameAndCommand, " ", north(metres, " "), " ", alt)
	}
	for _, c := range []struct{ name, text, want, warning string }{
		{"out and home", waypoints(takeoff, slow, at("3 16 7 0 0 0", 100, 30), "2 20 0 0 0 0 0 0 0"),
			"0:0:0 12:0:30 32:100:30 39:100:30 59:0:30 79:0:0", ""},
		{"begun in the air", waypoints(at("0 16 0 0 0 0", 100, 540)), "0:0:40 10:100:40", "flown at 10 m/s"},
		{"a camera's target is no waypoint", waypoints(slow, at("3 201 0 0 0 0", 900, 0), at("3 16 0 0 0 0", 100, 30)), "0:0:30 20:100:30", ""},
		{"heights in the wrong frame", waypoints(at("0 22 0 0 0 0", 0, 470)), "0:0:0 20:0:-30", "below home at 500 m"},
		{"a steep leg", waypoints(takeoff, slow, at("3 16 0 0 0 0", 10, 80)), "0:0:0 12:0:30 32:10:80", ""},
		{"repeated", waypoints(slow, at("3 16 0 0 0 0", 0, 9), at("3 16 0 0 0 0", 50, 9), "2 177 2 1 0 0 0 0 0", at("3 21 0 0 0 0", 100, 0)),
			"0:0:9 10:50:9 20:0:9 30:50:9 40:100:9 46:100:0", ""},
		{"for ever", waypoints(slow, at("3 16 0 0 0 0", 0, 9), at("3 16 0 0 0 0", 50, 9), "2 177 2 -1 0 0 0 0 0", at("3 21 0 0 0 0", 100, 0)),
			"0:0:9 10:50:9 20:0:9 30:50:9", "repeats for ever"},
		{"over terrain", waypoints(slow, at("10 19 60 0 0 nan", 50, 9), "2 93 5 0 0 0 0 0 0"), "0:0:9 10:50:9 70:50:9 75:50:9", "terrain"},
		{"from a spreadsheet", strings.NewReplacer("\t", ";", ".", ",").Replace(waypoints(slow, at("3 16 0 0 0 0", 50, 9))), "0:0:9 10:50:9", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			log := parse(t, c.text)
			if wantWarning(t, log, c.warning); legs(log) != c.want {
				t.Errorf("got %s, want %s", legs(log), c.want)
			}
		})
	}
	// 50 m out to the circle, and twice round its 24 chords.
	circled := legs(parse(t, waypoints(slow, at("3 18 2 0 50 0", 0, 9))))
	if !strings.HasSuffix(circled, " 135:50:9") {
		t.Errorf("two turns: got %s, want an end at 135 s", circled)
	}
}

func TestPlanIsFlownAtItsVehiclesSpeed(t *testing.T) {
	simple := func(command int, metres float64) string {
		return fmt.Sprintf(`{"type":"SimpleItem","command":%d,"frame":3,"params":[0,0,0,null,%s,30]}`, command, north(metres, ","))
	}
	survey := `{"complexItemType":"survey","TransectStyleComplexItem":{"Items":[` + simple(16, 200) + "," + simple(16, 400) + "]}}"
	landing := `{"complexItemType":"fwLandingPattern","altitudesAreRelative":true,"landCoordinate":[46,7,0],"landingApproachCoordinate":[` + north(300, ",") + ",30]}"
	for _, c := range []struct {
		vehicleType int
		items, want string
	}{
		{2, simple(22, 0) + "," + survey, "0:0:0 12:0:30 52:200:30 92:400:30"},
		{1, simple(22, 100) + "," + survey + "," + landing, "0:0:0 5:100:30 10:200:30 20:400:30 25:300:30 40:0:0"},
		{20, simple(84, 100) + "," + survey, "0:0:0 12:0:30 17:100:30 22:200:30 32:400:30"},
	} {
		log := parse(t, fmt.Sprintf(`{"fileType":"Plan","mission":{"vehicleType":%d,"hoverSpeed":5,"cruiseSpeed":20,
			"plannedHomePosition":[46,7,500],"items":[%s]}}`, c.vehicleType, c.items))
		if wantWarning(t, log, ""); legs(log) != c.want || log.Flights[0].Home.Alt != 500 {
			t.Errorf("vehicle type %d: got %s from %v, want %s", c.vehicleType, legs(log), log.Flights[0].Home, c.want)
		}
	}
}

func TestABadMissionNamesItsFault(t *testing.T) {
	const far, spin = "3 16 0 0 0 0 46.1 7 9", "3 18 1000 0 0.001 0 0 0 0" // the turns take no time
	for text, want := range map[string]string{
		waypoints():                                       "without a waypoint",
		`{"groundStation":"QGroundControl"}`:              "without a waypoint",
		waypoints("3 16 0 0 46 7 9"):                      "f:3: must have an index",
		waypoints("3 16 0 0 0 0 north 7 9"):               `f:3: "north": must be a number`,
		waypoints("3 16 0 0 0 0 96 7 9"):                  "item 1: latitude 96",
		waypoints("1 16 0 0 0 0 5 5 -9"):                  "item 1: frame 1",
		waypoints(far, "2 177 9 1 0 0 0 0 0"):             "jumps to item 9",
		waypoints(far, "2 177 2 1e9 0 0 0 0 0"):           "past the limit",
		waypoints(far, spin, "2 177 2 1e9 0 0 0 0 0"):     "past the limit",
		`{"mission":{"items":[` + "\n}":                   "f:2: broken JSON",
		`{"mission":{"items":[{"command":16}]}}`:          "7 params",
		`{"mission":{"items":[{"complexItemType":"x"}]}}`: `the pattern "x"`,
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(textfile.Named("f", err).Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
