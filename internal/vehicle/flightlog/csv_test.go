package flightlog

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	metre = 1 / 111195.08 // degrees of latitude
	noon  = 1717243200    // 2024-06-01T12:00:00Z
)

// northward is a log of n rows a step apart, at 10 m/s. Each row begins with what clock makes of its seconds.
func northward(heading string, n int, step float64, clock func(s float64) string) string {
	text := heading + ";lat;lon\n"
	for i := range n {
		text += fmt.Sprintf("%s;%.8f;7.5\n", clock(float64(i)*step), 46+float64(i)*step*10*metre)
	}
	return text
}

func counter(start, scale float64) func(float64) string {
	return func(s float64) string { return fmt.Sprintf("%.0f", (start+s)*scale) }
}

func calendar(layout string) func(float64) string {
	return func(s float64) string {
		return time.UnixMilli(noon*1000 + int64(math.Round(s*1000))).UTC().Format(layout)
	}
}

func days(digits int) func(float64) string {
	return func(s float64) string { return fmt.Sprintf("%.*f", digits, 45444.5+s/86400) }
}

func parse(t *testing.T, text string) Log {
	t.Helper()
	log, err := Parse([]byte(text))
	if err != nil || len(log.Flights) == 0 {
		t.Fatalf("got %d flights and the error %v from\n%s", len(log.Flights), err, text)
	}
	return log
}

// wantWarning holds that some warning has that text, or that there is none if it is empty.
func wantWarning(t *testing.T, log Log, want string) {
	t.Helper()
	if got := strings.Join(log.Warnings, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("got the warnings %q, want %q", log.Warnings, want)
	}
}

func TestEveryClockGivesTheTrueSpeed(t *testing.T) {
	both := func(a, b func(float64) string) func(float64) string {
		return func(s float64) string { return a(s) + ";" + b(s) }
	}
	for _, c := range []struct {
		heading string
		step    float64
		clock   func(float64) string
		dated   bool
		warning string
	}{
		{"t", 1, counter(0, 1), false, ""},
		{"t", 60, counter(45444, 1), false, ""},
		{"time", 0.005, func(s float64) string { return fmt.Sprint(45444 + s) }, false, ""},
		{"TimeUS", 0.1, counter(120, 1e6), false, ""},
		{"GPS.time_boot_ms", 0.1, counter(120, 1e3), false, ""},
		{"flight time (ms)", 0.1, counter(0, 1e3), false, "took the times from"},
		{"timestamp", 0.1, counter(0, 1e3), false, "as milliseconds;"},
		{"timestamp", 0.1, counter(120, 1e6), false, "as microseconds;"},
		{"timestamp", 0.1, counter(1500, 1e6), false, "as microseconds;"}, // as large as Unix seconds
		{"timestamp", 0.1, counter(120, 1e9), false, "as nanoseconds;"},
		{"timestamp", 1, counter(noon, 1), true, ""},
		{"timestamp", 0.1, counter(noon, 1e3), true, "milliseconds since 1970"},
		{"timestamp", 0.1, counter(noon, 1e6), true, "microseconds since 1970"},
		{"timestamp", 1, counter(noon, 1e9), true, "nanoseconds since 1970"},
		{"time", 1, days(5), true, "day numbers"},
		{"date", 0.1, days(10), true, "day numbers"},
		{"time", 1, func(s float64) string { return fmt.Sprintf("%.9f", 0.5+s/86400) }, false, "day numbers"},
		{"time", 1, calendar("02.01.2006 15:04:05"), true, ""},
		{"time", 1, calendar("2 Jan 2006 15:04:05"), true, ""},
		{"time", 1, calendar("Mon, January 2, 2006 3:04:05 PM"), true, ""},
		{"time", 1, calendar("20060102T150405Z"), true, ""},
		{"time", 1, calendar("02/01/06 15:04:05"), true, "day before the month"},
		{"time", 3600, calendar("1/2/2006 15:04"), true, ""}, // the next day shows the order
		{"time", 0.1, calendar("04:05.0"), false, ""},
		{"time", 3600, calendar("15:04:05"), false, ""}, // past midnight
		{"date;time", 1, calendar("2006-01-02;15:04:05"), true, ""},
		{"datetime", 0.1, calendar(time.DateTime), true, "steps of 1s"},
		{"datetime", 10, calendar("2006-01-02 15:04"), true, "steps of 1m0s"},
		{"time(millisecond);datetime(utc)", 0.1, both(counter(0, 1e3), calendar(time.DateTime)), true, ""},
	} {
		t.Run(c.heading+" "+c.clock(c.step), func(t *testing.T) {
			log := parse(t, northward(c.heading, 25, c.step, c.clock))
			wantWarning(t, log, c.warning)
			fixes := log.Flights[0].Fixes
			if fixes[0].Dated != c.dated || c.dated && fixes[0].At != noon*time.Second {
				t.Errorf("begins at %v (dated: %v), want noon (dated: %v)", time.Unix(0, int64(fixes[0].At)).UTC(), fixes[0].Dated, c.dated)
			}
			for i, f := range fixes[1:] {
				if got := (f.At - fixes[i].At).Seconds(); math.Abs(got-c.step) > 1e-5 {
					t.Fatalf("step %d takes %v s, want %v", i, got, c.step)
				}
			}
		})
	}
}

func TestUnitsComeFromTheHeaderOrTheCells(t *testing.T) {
	for text, warning := range map[string]string{
		"lat,lon,alt,speed,course\n46.5,-7.5,1524,10,90":                                                        "",
		"Latitude,Longitude,altitude_above_seaLevel(feet),speed(mph),cog_rad\n46.5,-7.5,5000,22.3694,1.5707963": "",
		"latitudeE7,longitudeE7,alt [km],Speed (km/h),bearing\n465000000,-75000000,1.524,36,90":                 "",
		"lat,lon,alt,speed,course\ndeg,deg,ft,knots,deg\n46.5,-7.5,5000,19.4384,90":                             "",
		"lat,lon,alt [m],speed_mps,course\n-,-,m,mps,deg\n46.5,-7.5,1524,10,90":                                 "",
		"lat,lon,alt,speed,course\n46.5° N,7.5W,5000 ft,36 km/h,90°":                                            "",
		"lat,lon,alt,speed,course\n４６．５,(7.5),\"1,524\",10,90":                                                  "",
		"lat.deg;GPS.Lng;alt.m;speed;course\n46,500;-7,500;1.524;10;90":                                         "",
		"lat,lon,alt,speed,course,note\n46.5,-7.5,1 524.0,10,90,5\" props\nTotal,-7.5,1524,10,90":               "",
		"lat,lon,alt,vel_m_s,cog\n465000000,-75000000,1524000,10,90":                                            "millimetres",
	} {
		log := parse(t, text)
		f := log.Flights[0].Fixes[0]
		if got, want := fmt.Sprintf("%.4f %.4f %.1f %.3f %.1f", f.Lat, f.Lon, f.Alt, f.Speed, f.Bearing/degree), "46.5000 -7.5000 1524.0 10.000 90.0"; got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
		wantWarning(t, log, warning)
	}
}

func TestASpeedIsCheckedAgainstThePositions(t *testing.T) {
	for stated, want := range map[string]struct {
		speed   float64
		warning string
	}{"10": {10, ""}, "36": {10, "is read as km/h"}, "70": {70, "gives 70 m/s where the positions and times give 10"}} {
		log := parse(t, northward("speed;t", 9, 1, func(s float64) string { return fmt.Sprint(stated, ";", s) }))
		if wantWarning(t, log, want.warning); math.Abs(log.Flights[0].Fixes[3].Speed-want.speed) > 1e-6 {
			t.Errorf("%s: got %v m/s, want %v", stated, log.Flights[0].Fixes[3].Speed, want.speed)
		}
	}
}

func TestAFaultCostsOnlyItself(t *testing.T) {
	for text, want := range map[string]string{
		"t,lat,lon,alt (furlongs)\n0,1,1,3\n1,1,1,3":                  "0 1; left out column \"alt (furlongs)\"",
		"t,lat,lon,alt\n0,1,1,high\n1,1,1,1e9":                        "0 1; left out 2 of the 2 values in column \"alt\", such as \"high\" on line 2",
		"t,lat,lon,speed\n0,1,1,-1\n1,1,1,0":                          "0 1; \"-1\" on line 2",
		"t,lat,lon\n0,,\n1,NaN,1\n2,0,0\n3,1,1\n4,#REF!,1\n5,1,1":     "3 5; skipped 4 of 6 rows that have no position, the first on line 2",
		"t,lat,lon,fix_type\n0,1,1,0\n1,1,1,3\n2,1,1,3":               "1 2; skipped 1 of 3",
		"t,lat,lon\n0,1,1\nsoon,1,1\n#N/A,1,1\n# a note\n6,1,1":       "0 2 4 6; \"soon\" on line 3",
		"t,lat,lon\n4,1,1\n2,1,1\n0,1,1":                              "0 2 4; were sorted",
		"lat,lon,speed\n1,1,5\n1.00089932,1,0\n1.00179864,1,0":        "0 20 40; at the speeds in column \"speed\"",
		"lat,lon,hold time\n1,1,0\n1.00089932,1,5\n1.00179864,1,0":    "0 10 20; flown at 10 m/s",
		"lat,lon\n1,1\n1.0001,1":                                      "0 1; a second apart",
		"time,lat,lon\n0,1,1\n100,1.00001,1\n200,1.00002,1\n\x00\x00": "0 100 200; only 0.011 m/s",
	} {
		log := parse(t, text)
		var got []string
		for _, f := range log.Flights[0].Fixes {
			got = append(got, fmt.Sprintf("%.0f", f.At.Seconds()))
		}
		seconds, warning, _ := strings.Cut(want, "; ")
		if wantWarning(t, log, warning); strings.Join(got, " ") != seconds {
			t.Errorf("%q: got fixes at %v s, want %s", text, got, seconds)
		}
	}
}

func TestAColumnNamesVehiclesOnlyIfItCan(t *testing.T) {
	for rows, want := range map[string][]string{
		"id\n0,,,a\n0,2,1,b\n1,1,1,a\n1,2,1,B\n2,1,1,a":         {"a", "b"},
		"id\n0,1,1,a\n1,1.0001,1,a\n0,2,1,b\n1,2.0001,1,b":      {"a", "b"},
		"sysid\n0,1,1,7\n0,1,1,8":                               {"7", "8"},
		"id\n0,1,1,1\n1,1.0001,1,2\n2,1.0002,1,3":               {"1"}, // it numbers the rows
		"id\n0,1,1,1\n1,1.0001,1,1\n2,1.0002,1,2\n3,1.0003,1,2": {"1"}, // or the legs
	} {
		var got []string
		for _, f := range parse(t, "t,lat,lon,"+rows).Flights {
			got = append(got, f.Vehicle)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got the vehicles %q, want %q", rows, got, want)
		}
	}
}

func TestAKnownFormatIsNamedWithItsConversion(t *testing.T) {
	for start, want := range map[string]string{
		"ULog\x01\x12\x35\x01":         `ulog2csv -m vehicle_gps_position 'it'\''s mine'`,
		"\xa3\x95\x80\x80":             "mavlogdump.py --format csv --types POS",
		"FMT, 128, 89, FMT":            "mavlogdump.py",
		"<?xml version='1.0'?><kml>":   "gpsbabel",
		"\x1f\x8b\x08":                 "gunzip",
		"PK\x03\x04 Drone 1.csv":       "unzip",
		"PK\x03\x04 xl/workbook.xml":   "save its sheet as CSV",
		"H Product:Blackbox flight da": "blackbox",
	} {
		if err := foreign([]byte(start), "it's mine"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", start, err, want)
		}
	}
}

func TestTheSearchForAHeaderEndsAfterOneLongLine(t *testing.T) {
	title, log := strings.Repeat("x", 600_000)+"\n", "lat,lon\n46,7\n"
	if _, err := Parse([]byte(title + log)); err != nil {
		t.Errorf("got %v, want the header below one long title found", err)
	}
	if _, err := Parse([]byte(title + title + log)); !errors.Is(err, ErrFormat) {
		t.Errorf("got %v, want %v", err, ErrFormat)
	}
}

func TestARowWithoutATimeIsNotSortedToTheStart(t *testing.T) {
	log, err := Parse([]byte("time,lat,lon\n3,46.0003,7\n,46.0002,7\n1,46.0001,7\n0,46,7\n"))
	if err != nil {
		t.Fatal(err)
	}
	if fixes := log.Flights[0].Fixes; len(fixes) != 3 || fixes[0].Lat != 46 || !strings.HasPrefix(log.Warnings[len(log.Warnings)-1], "skipped 1 rows") {
		t.Errorf("got %+v, want 3 fixes from latitude 46, and the other counted", log)
	}
}
