package position

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// The parts of a row, in the order in which they are written.
const (
	colTime = iota
	colLat
	colLon
	colAlt
	colSpeed
	colCourse
	columns
)

// A row is a fix in text, as CSV and GPX have it. What is unknown is empty.
type row [columns]string

var header = row{"time", "lat", "lon", "alt", "speed", "course"}

func (r row) report() (report, error) {
	var values [columns]float64
	var known [columns]bool
	for col := colLat; col < columns; col++ {
		values[col], known[col] = fields(r[:]).number(col)
		if !known[col] && (col <= colLon || !blank(r[col])) {
			return report{}, fmt.Errorf("%s %.40q: must be a plain number, such as 47.39", header[col], r[col])
		}
	}
	var out report
	out.Lat, out.Lon = values[colLat], values[colLon]
	out.Alt, out.HasAlt = values[colAlt], known[colAlt]
	out.Speed, out.HasSpeed = values[colSpeed], known[colSpeed]
	out.Bearing, out.HasCourse = math.Mod(values[colCourse], 360)*degree, known[colCourse]
	if err := out.Check(); err != nil {
		return out, err
	}
	if !out.Valid() {
		return out, fmt.Errorf("speed %v: must be in metres a second, and not negative", out.Speed)
	}
	if blank(r[colTime]) {
		return out, nil
	}
	err := out.parseTime(strings.TrimSpace(r[colTime]))
	return out, err
}

// blank reports whether s is one of the ways in which programs write a missing value.
func blank(s string) bool {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case "", "-", "na", "n/a", "#n/a", "nan", "null", "none":
		return true
	}
	return false
}

// parseTime reads a date that begins with its year, in UTC unless it says otherwise, or seconds.
func (r *report) parseTime(s string) error {
	const unixEra = 1e9 // from September 2001; fewer seconds count from some other start
	if seconds, err := strconv.ParseFloat(s, 64); err == nil && seconds >= 0 && seconds < unixEra {
		r.At, r.timed = time.Duration(math.Round(seconds*1e6))*time.Microsecond, true
	} else if err == nil && seconds < 10*unixEra && seconds > 0 {
		r.stamp(time.UnixMicro(int64(math.Round(seconds * 1e6))))
	}
	plain := strings.NewReplacer(" UTC", "", "UTC", "", "T", " ", "/", "-", " +", "+", " -", "-").Replace(strings.ToUpper(s))
	for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
		if t, err := time.Parse("2006-1-2 15:04:05"+zone, plain); err == nil {
			r.stamp(t)
			return nil // a date from a clock that was never set is no time, but no mistake either
		}
	}
	if !r.timed {
		return fmt.Errorf("time %.40q: must be like 2024-06-01T12:00:00Z, or a number of seconds", s)
	}
	return nil
}
