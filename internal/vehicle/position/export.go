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

// A row is a fix in text. What is unknown is empty.
type row [columns]string

var header = row{"time", "lat", "lon", "alt", "speed", "course"}

// WriteCSV writes samples under a header, in a form that ReadFlight reads.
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
