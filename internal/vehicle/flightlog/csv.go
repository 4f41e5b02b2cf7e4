package flightlog

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

const degree = math.Pi / 180

func angle(names string) table.Quantity {
	units := []table.Unit{{Names: "deg degree degrees dd", Size: 1}, {Names: "rad radians", Size: 1 / degree}, {Names: "eseven degeseven", Size: 1e-7}}
	return table.Quantity{Names: names, Units: units, Kind: table.Small}
}

func latitude() table.Quantity  { return angle("lat latitude gpslat gpslatitude") }
func longitude() table.Quantity { return angle("lon longitude lng long gpslon gpslng gpslongitude") }

func speedUnits() []table.Unit {
	return []table.Unit{
		{Names: "m/s ms mps", Size: 1}, {Names: "km/h kmh kph", Size: 1 / 3.6}, {Names: "mph", Size: 0.44704},
		{Names: "knots kn kt kts", Size: 1852.0 / 3600}, {Names: "ft/s fts fps", Size: 0.3048}, {Names: "cm/s cms", Size: 0.01},
	}
}

// A sheet is a table of fixes. All its columns but the coordinates may be nil.
type sheet struct {
	*table.Table
	times                        table.Times
	lat, lon, alt, speed, course *table.Column
	fixType, vehicle             *table.Column
	named                        bool // the heading of vehicle leaves no doubt
}

func newSheet(t *table.Table) *sheet {
	s := &sheet{
		Table: t, times: t.Times(), lat: t.Column(latitude()), lon: t.Column(longitude()),
		alt: t.Column(table.Quantity{
			Names: "alt altitude ele elevation altmsl altitudemsl elemsl elevationmsl altitudeabovesealevel gpsalt gpsaltitude", Units: table.Metres(),
		}),
		speed:   t.Column(table.Quantity{Names: "speed spd vel groundspeed gpsspeed hspeed", Units: speedUnits()}),
		course:  t.Column(angle("course bearing cog gcrs")),
		fixType: t.Column(table.Quantity{Names: "fixtype"}),
		vehicle: t.Column(table.Quantity{Names: "vehicle vehicleid aircraft aircraftid drone droneid uav uavid node nodeid sysid systemid callsign", Kind: table.Text}),
	}
	if s.named = s.vehicle != nil; !s.named {
		s.vehicle = t.Column(table.Quantity{Names: "id name i", Kind: table.Text}) // ArduPilot numbers its receivers in I
	}
	return s
}

func parseCSV(text []byte) (Log, error) {
	t := table.Find(text, func(t *table.Table) bool { return t.Count(latitude()) > 0 && t.Count(longitude()) > 0 })
	if t == nil {
		return Log{}, ErrFormat
	}
	s := newSheet(t)
	t.DropComments()
	if err := t.Read(maxRows); err != nil {
		return Log{}, err
	}
	return s.log()
}

// log turns the rows into flights.
func (s *sheet) log() (Log, error) {
	s.guessScale()
	rows, fixes, err := s.places()
	if err != nil || len(rows) == 0 {
		return Log{}, err
	}
	s.optional(s.alt, rows, fixes, func(f *Fix, v float64) { f.Alt, f.HasAlt = v, true })
	s.optional(s.speed, rows, fixes, func(f *Fix, v float64) { f.Speed, f.HasSpeed = v, true })
	s.optional(s.course, rows, fixes, func(f *Fix, v float64) { f.Bearing, f.HasCourse = math.Mod(v, 360)*degree, true })
	flights := s.separate(rows, fixes)
	for i := range flights {
		s.settleTimes(&flights[i])
		s.checkSpeeds(flights[i].Fixes)
	}
	return Log{flights, unique(s.Warnings)}, nil
}

// guessScale recognises MAVLink's and PX4's integers, which are degrees times 10⁷ and millimetres.
func (s *sheet) guessScale() {
	if s.lat.Unit > 0 || s.largestInteger(s.lat) < 0 || s.largestInteger(s.lon) < 0 || max(s.largestInteger(s.lat), s.largestInteger(s.lon)) < 1e6 {
		return
	}
	s.lat.Unit, s.lon.Unit = 1e-7, 1e-7
	height := ""
	if s.alt != nil && s.alt.Unit == 0 && s.largestInteger(s.alt) >= 0 {
		s.alt.Unit, height = 1e-3, ", and its altitudes as millimetres"
	}
	s.Warnf("its coordinates are large integers, and are read as degrees times 10,000,000%s, as PX4 and MAVLink write them", height)
}

// largestInteger is -1 if a number in the column has a fraction.
func (s *sheet) largestInteger(c *table.Column) (largest float64) {
	for row := range s.Rows() {
		v, _ := c.Number(row)
		if v != math.Trunc(v) {
			return -1
		}
		largest = max(largest, math.Abs(v))
	}
	return largest
}

// places returns the rows that have a position, and a fix for each.
func (s *sheet) places() (rows []int, fixes []Fix, err error) {
	const fix2D, fix3D = 2, 3 // of MAVLink's GPS_FIX_TYPE; a column that never reaches these counts in some other way
	typed := s.fixType != nil && s.largestInteger(s.fixType) >= fix3D
	var skipped []int
	for row := range s.Rows() {
		lat, badLat := s.coordinate(s.lat, row, "N", "S")
		lon, badLon := s.coordinate(s.lon, row, "E", "W")
		fixType, untyped := s.fixType.Number(row)
		if errors.Is(badLat, table.ErrMissing) || errors.Is(badLon, table.ErrMissing) || typed && untyped == nil && fixType < fix2D {
			skipped = append(skipped, row)
			continue
		}
		at := geo.Position{Lat: lat, Lon: lon}
		if err := cmp.Or(badLat, badLon); err != nil {
			return nil, nil, err
		} else if err := at.Check(); err != nil {
			return nil, nil, textfile.OnLine(s.Line(row), err)
		}
		if rows, fixes = append(rows, row), append(fixes, Fix{Fix: geo.Fix{Position: at}}); len(rows) > MaxFixes {
			return nil, nil, ErrTooManyFixes
		}
	}
	// Loggers write 0,0 for no fix. It is a place only in a track that goes on nearby.
	atZero := func(f Fix) bool { return f.Lat == 0 && f.Lon == 0 }
	if !slices.ContainsFunc(fixes, func(f Fix) bool { return !atZero(f) && math.Hypot(f.Lat, f.Lon) < 0.01 }) {
		var kept []int
		for i, row := range rows {
			if atZero(fixes[i]) {
				skipped = append(skipped, row)
			} else {
				kept = append(kept, row)
			}
		}
		rows, fixes = kept, slices.DeleteFunc(fixes, atZero)
	}
	slices.Sort(skipped)
	s.Skipped(skipped, "position")
	return rows, fixes, nil
}

// coordinate reads degrees, which the letter of a hemisphere may follow.
func (s *sheet) coordinate(c *table.Column, row int, plus, minus string) (float64, error) {
	v, err := c.Number(row)
	if err == nil {
		return v, nil
	}
	for side, sign := range map[string]float64{plus: 1, minus: -1} {
		if text, cut := strings.CutSuffix(c.Cell(row), side); cut {
			if v, ok := s.Parse(strings.TrimSpace(text)); ok && v >= 0 {
				return sign * v, nil
			}
		}
	}
	return 0, err
}

// optional gives each fix its value from a column. A value that cannot be right costs only itself.
func (s *sheet) optional(c *table.Column, rows []int, fixes []Fix, set func(*Fix, float64)) {
	var bad []int
	for i, row := range rows {
		v, err := c.Number(row)
		if errors.Is(err, table.ErrMissing) {
			continue
		}
		with := fixes[i]
		if set(&with, v); err == nil && with.Valid() {
			fixes[i] = with
		} else {
			bad = append(bad, row)
		}
	}
	c.Unreadable(bad)
}

// unique leaves out the warnings that each of several vehicles gave.
func unique(warnings []string) (first []string) {
	const limit = 20
	for _, w := range warnings {
		if !slices.Contains(first, w) && len(first) < limit {
			first = append(first, w)
		}
	}
	return first
}
