package position

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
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

// WriteCSV writes samples under a header, in a form that ReadLog reads.
func WriteCSV(w io.Writer, samples []Sample) error {
	out := csv.NewWriter(w)
	_ = out.Write(header[:]) // out keeps the first error
	for _, s := range samples {
		r := s.row()
		_ = out.Write(r[:])
	}
	out.Flush()
	return out.Error()
}

// WriteJSON writes each sample as an object on a line, with the keys of WriteCSV's header.
func WriteJSON(w io.Writer, samples []Sample) error {
	out := bufio.NewWriter(w)
	for _, s := range samples {
		r := s.row()
		if r[colTime] != "" {
			r[colTime] = strconv.Quote(r[colTime])
		}
		for col, value := range r {
			r[col] = fmt.Sprintf("%q:%s", header[col], cmp.Or(value, "null"))
		}
		fmt.Fprintf(out, "{%s}\n", strings.Join(r[:], ","))
	}
	return out.Flush()
}

// row writes s to a tenth of a millimetre, so that nothing a receiver knows is lost.
func (s Sample) row() row {
	number := func(v, scale float64, known bool) string {
		if !known {
			return ""
		}
		return strconv.FormatFloat(math.Round(v*scale)/scale+0, 'f', -1, 64) // adding 0 turns -0 into 0
	}
	r := row{
		colLat:    number(s.Lat, 1e9, true),
		colLon:    number(s.Lon, 1e9, true),
		colAlt:    number(s.Alt, 1e4, s.HasAlt),
		colSpeed:  number(s.Speed, 1e3, s.HasSpeed),
		colCourse: number(math.Mod(math.Round(s.Bearing/degree*1e3)+720e3, 360e3)/1e3, 1e3, s.HasCourse),
	}
	if !s.Time.IsZero() {
		r[colTime] = s.Time.UTC().Format(time.RFC3339Nano)
	}
	return r
}
