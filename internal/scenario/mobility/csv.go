package mobility

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

// axis is the quantity x, y or z, which SUMO calls vehicle_x and so on.
func axis(name string) table.Quantity {
	return table.Quantity{Names: name + " vehicle" + name + " pos" + name, Units: table.Metres()}
}

func nodeName() table.Quantity {
	return table.Quantity{Names: "node id nodeid vehicle vehicleid drone droneid", Kind: table.Text}
}

// A sheet is a table of waypoints. Its node and z may be nil.
type sheet struct {
	*table.Table
	times         table.Times
	node, x, y, z *table.Column
}

func newSheet(t *table.Table) *sheet {
	return &sheet{t, t.Times(), t.Column(nodeName()), t.Column(axis("x")), t.Column(axis("y")), t.Column(axis("z"))}
}

// parseCSV reads rows of time, node, x, y and perhaps z, under a header that names them in any order.
// Without a column of nodes, the file is one aircraft's, as Skybrush exports it.
func parseCSV(text []byte) (Trace, error) {
	t := table.Find(text, func(t *table.Table) bool { return t.Count(axis("x")) > 0 && t.Count(axis("y")) > 0 })
	if t == nil {
		return Trace{}, ErrFormat
	}
	for _, q := range []table.Quantity{axis("x"), axis("y"), axis("z")} {
		if t.Count(q) > 1 {
			return Trace{}, textfile.OnLine(t.HeaderLine, fmt.Errorf("the header has two columns for %s; remove one", q.Names[:1]))
		}
	}
	s := newSheet(t)
	if err := t.Read(maxRows); err != nil {
		return Trace{}, err
	}
	return s.trace(t.Count(table.Quantity{Names: "timesteptime"}) > 0)
}

// parseFCD reads SUMO's floating car data.
func parseFCD(text []byte) (Trace, error) {
	s, now := newSheet(table.New("time (s)", "id", "x", "y", "z")), ""
	err := table.Elements(text, func(e table.Element) error {
		switch e.Name.Local {
		case "timestep":
			now = e.Attribute("time")
		case "vehicle", "person":
			return s.Add(e.Line, []string{now, e.Attribute("id"), e.Attribute("x"), e.Attribute("y"), e.Attribute("z")}, maxRows)
		}
		return nil
	})
	if err != nil {
		return Trace{}, err
	}
	return s.trace(true)
}

// trace returns the tracks in the order in which the nodes first appear. In a census, as
// SUMO writes it, every node that is there has a row at every step.
func (s *sheet) trace(census bool) (Trace, error) {
	nodes, places, err := s.places()
	if err != nil || len(nodes) == 0 {
		return Trace{}, err
	}
	t := Trace{OneOfSet: s.node == nil}
	rows := slices.Concat(nodes...)
	if s.x.Unit == 0 {
		t.fromDegrees(rows, places)
	}
	times, err := s.clock(rows, places)
	if err != nil {
		return Trace{}, err
	}
	var untimed []int
	for _, rows := range nodes {
		track := make(Track, 0, len(rows))
		for i, row := range rows {
			if times[i] == table.Unknown {
				untimed = append(untimed, row)
			} else {
				track = append(track, Waypoint{times[i], places[row]})
			}
		}
		if times = times[len(rows):]; len(track) > 0 {
			slices.SortStableFunc(track, func(a, b Waypoint) int { return cmp.Compare(a.Time, b.Time) })
			t.Tracks = append(t.Tracks, track)
		}
	}
	slices.Sort(untimed)
	s.Skipped(untimed, "time")
	if t.Warnings = append(s.Warnings, t.Warnings...); census {
		t.takeCensus()
	}
	return t, nil
}

// places returns the rows of each node that have a place, and the place in each row.
func (s *sheet) places() (nodes [][]int, places []geo.Vector, err error) {
	places = make([]geo.Vector, s.Rows())
	index := map[string]int{}
	var placeless, level []int
	for row := range places {
		var badX, badY, badZ error
		at := &places[row]
		at.X, badX = metres(s.x, row)
		at.Y, badY = metres(s.y, row)
		name := strings.ToLower(s.node.Cell(row))
		node, known := index[name]
		if !known { // even without a place, so that a bad row does not change which node is the first
			if node, index[name], nodes = len(nodes), len(nodes), append(nodes, nil); node == maxNodes {
				return nil, nil, textfile.OnLine(s.Line(row), errTooManyNodes)
			}
		}
		if errors.Is(badX, table.ErrMissing) || errors.Is(badY, table.ErrMissing) {
			placeless = append(placeless, row)
			continue
		} else if err := cmp.Or(badX, badY); err != nil {
			return nil, nil, err
		} else if s.node != nil && name == "" {
			return nil, nil, textfile.OnLine(s.Line(row), errors.New("names no node"))
		}
		if at.Z, badZ = metres(s.z, row); badZ != nil && s.z.Cell(row) != "" {
			if level = append(level, row); len(nodes[node]) > 0 {
				at.Z = places[nodes[node][len(nodes[node])-1]].Z
			}
		}
		nodes[node] = append(nodes[node], row)
	}
	s.Skipped(placeless, "position")
	s.z.Unreadable(level)
	return slices.DeleteFunc(nodes, func(rows []int) bool { return rows == nil }), places, nil
}

func metres(c *table.Column, row int) (float64, error) {
	v, err := c.Number(row)
	if math.Abs(v) > maxMetres {
		return 0, c.Errorf(row, "must be within %.0f metres of the origin", maxMetres)
	}
	return v, err
}

// clock returns the times of those rows. Dates count from the earliest.
func (s *sheet) clock(rows []int, places []geo.Vector) ([]time.Duration, error) {
	c := s.times.Clock(rows, table.Motion{Distance: func(i, j int) float64 {
		if !strings.EqualFold(s.node.Cell(rows[i]), s.node.Cell(rows[j])) {
			return 0
		}
		return places[rows[i]].Sub(places[rows[j]]).Length()
	}})
	const want = "must be a number of seconds from 0, or a date such as 2024-06-01T12:00:00Z"
	switch {
	case c.Column == nil:
		return nil, textfile.OnLine(s.HeaderLine, errors.New("the header has x and y, but no column for the time"))
	case len(c.Unreadable) > 0:
		return nil, c.Column.Errorf(c.Unreadable[0], want)
	}
	earliest := Forever
	for i, at := range c.At {
		if at != table.Unknown && at < 0 {
			return nil, c.Column.Errorf(rows[i], want)
		} else if at != table.Unknown {
			earliest = min(earliest, at)
		}
	}
	for i, at := range c.At {
		if c.Dated && at != table.Unknown {
			c.At[i] -= earliest
		}
	}
	return c.At, nil
}

// fromDegrees lays places on a map if they can only be longitudes and latitudes: as metres,
// all nodes would stay within one metre of each other, and away from the origin.
func (t *Trace) fromDegrees(rows []int, places []geo.Vector) {
	low, high := places[rows[0]], places[rows[0]]
	for _, row := range rows {
		at := places[row]
		low.X, low.Y, high.X, high.Y = min(low.X, at.X), min(low.Y, at.Y), max(high.X, at.X), max(high.Y, at.Y)
	}
	position, order := func(v geo.Vector) geo.Position { return geo.Position{Lat: v.Y, Lon: v.X} }, "longitude and latitude"
	if math.Abs(low.Y) > 90 {
		position, order = func(v geo.Vector) geo.Position { return geo.Position{Lat: v.X, Lon: v.Y} }, "latitude and longitude"
	}
	across := max(high.X-low.X, high.Y-low.Y)
	if across == 0 || across >= 1 || math.Hypot(low.X, low.Y) < 2 || position(low).Check() != nil || position(high).Check() != nil {
		return
	}
	t.Origin = position(low)
	t.Origin.HasAlt = true
	plane := geo.NewPlane(t.Origin)
	for _, row := range rows {
		at := plane.Vector(position(places[row]))
		places[row].X, places[row].Y = at.X, at.Y
	}
	t.warnf("as metres, its x and y would keep all nodes within %.2g m, so they are read as degrees of %s", across, order)
}

// takeCensus gives each node the Span of its rows. A node that is there at the last step stays.
func (t *Trace) takeCensus() {
	var end time.Duration
	step := time.Second
	for _, track := range t.Tracks {
		if end = max(end, track.last().Time); len(track) > 1 && track[1].Time > track[0].Time {
			step = track[1].Time - track[0].Time
		}
	}
	for _, track := range t.Tracks {
		span := Span{track[0].Time, Forever}
		if track.last().Time < end {
			span.Leaves = track.last().Time + step
		}
		t.Spans = append(t.Spans, span)
	}
}
