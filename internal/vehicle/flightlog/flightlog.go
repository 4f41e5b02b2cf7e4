// Package flightlog reads the text files in which flights are recorded or planned: CSV, GPX, and the
// missions of QGroundControl and Mission Planner. Package position adds the formats that devices speak.
package flightlog

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

// A file is read whole, and these bound the memory that it takes.
const (
	MaxSize  = 256 << 20
	MaxFixes = 1 << 20
	maxRows  = 4 * MaxFixes // with those that have no position
)

// ErrTooManyFixes is for a log of more than MaxFixes.
var ErrTooManyFixes = fmt.Errorf("has more than the limit of %d fixes; split it", MaxFixes)

// ErrFormat is for text in none of the formats.
var ErrFormat = errors.New("is not NMEA, a MAVLink tlog, GPX, a mission, or CSV with a header such as time,lat,lon")

// A Log is what a file holds.
type Log struct {
	Flights  []Flight // one for each vehicle
	Warnings []string // what was guessed or left out
}

// A Flight is the way of one vehicle.
type Flight struct {
	Vehicle string // its name in a log of several
	Fixes   []Fix
	Home    geo.Position // where a mission starts from, on the ground; zero in a recording
	Assumed bool         // the file gives neither times nor speeds, so the times are made up
}

// A Fix is one place of a Flight.
type Fix struct {
	geo.Fix
	HasSpeed, HasCourse bool

	At    time.Duration // on the file's own clock, or table.Unknown
	Dated bool          // At counts from 1970
}

// Open returns the bytes of a log, a mission or a trace. It refuses at once a format that must be converted first.
func Open(path string) ([]byte, error) {
	return textfile.ReadRecords(path, MaxSize, func(start []byte) error { return foreign(start, path) })
}

// Parse reads text in the format that its content shows.
func Parse(text []byte) (Log, error) {
	has := func(s string) bool { return bytes.Contains(text, []byte(s)) }
	switch {
	case table.Root(text) == "gpx":
		return parseGPX(text)
	case has("{") && (has(`"groundStation"`) || has(`"mission"`) && has(`"items"`)):
		return parsePlan(text)
	case isWaypoints(bytes.TrimSpace(text)):
		return parseWaypoints(text)
	}
	return parseCSV(text)
}
