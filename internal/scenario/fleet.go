package scenario

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/internal/vehicle/flightlog"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/proto/geo"
)

// Files is what the mobility files say beside the tracks.
type Files struct {
	Spans []mobility.Span // of each track; nil if all nodes are there throughout

	// Aircraft names the nodes from 1 up, if each flies a mission or a log. Node 0 is then their ground station.
	Aircraft []string

	home     geo.Position // the origin of the map on which flights in degrees were laid
	warnings []string
}

// A fleet gathers mobility files: one trace of several nodes, or the flights of single aircraft.
type fleet struct {
	trace     mobility.Trace
	traceName string

	names    []string // of the aircraft
	inMetres []mobility.Track
	inLogs   []position.Flight
	points   int

	warnings []string
}

func (f *fleet) warn(name string, warnings ...string) {
	for _, w := range warnings {
		f.warnings = append(f.warnings, name+": "+w)
	}
}

func (f *fleet) read(name string) error {
	raw, err := flightlog.Open(name)
	if err != nil {
		return err
	}
	if err := f.add(name, raw); err != nil {
		return textfile.Named(name, err)
	}
	return nil
}

func (f *fleet) add(name string, raw []byte) error {
	short := table.Printable(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
	trace, err := mobility.Parse(textfile.Clean(raw))
	if err == nil && !trace.OneOfSet {
		replaced := f.traceName != "" || len(f.names) > 0
		*f = fleet{trace: trace, traceName: name}
		if f.warn(name, trace.Warnings...); replaced {
			f.warn(name, "has the tracks of all nodes, so the files before it are left out")
		}
		return nil
	}
	if f.traceName != "" {
		return fmt.Errorf("cannot be added to %s, which has the tracks of all nodes", f.traceName)
	}
	if err == nil && trace.Origin.HasAlt {
		return errors.New("its x and y are degrees; call them lon and lat")
	}
	if err == nil {
		f.names, f.inMetres, f.points = append(f.names, short), append(f.inMetres, trace.Tracks[0]), f.points+len(trace.Tracks[0])
		f.warn(name, trace.Warnings...)
	} else if err = f.addLog(name, short, raw, err); err != nil {
		return err
	}
	switch {
	case len(f.inMetres) > 0 && len(f.inLogs) > 0:
		return errors.New("cannot share a map with the files before it; give them all in degrees, or all in metres")
	case f.points > maxWaypoints || len(f.names) >= maxNodes:
		return fmt.Errorf("with the files before it, passes the limit of %.0f waypoints or %d nodes", maxWaypoints, maxNodes)
	}
	return nil
}

// addLog reads a file that is no trace, for the reason given.
func (f *fleet) addLog(name, short string, raw []byte, noTrace error) error {
	log, err := position.ParseLog(raw)
	switch {
	case err != nil && !errors.Is(noTrace, mobility.ErrFormat):
		return noTrace
	case errors.Is(err, flightlog.ErrFormat):
		return fmt.Errorf("%w, nor a mission or a flight log", noTrace)
	case err != nil:
		return err
	}
	for _, flight := range log.Flights {
		label := short
		if len(log.Flights) > 1 {
			label += " " + flight.Vehicle
		}
		f.names, f.inLogs, f.points = append(f.names, label), append(f.inLogs, flight), f.points+len(flight.Samples)
	}
	f.warn(name, log.Warnings...)
	return nil
}

// fly gives s the tracks, if there are any.
func (f *fleet) fly(s *Scenario) error {
	tracks, name := f.trace.Tracks, f.traceName
	s.Files = Files{Spans: f.trace.Spans, Aircraft: f.names}
	if f.trace.Origin.HasAlt {
		s.Origin = f.trace.Origin
	}
	if len(f.names) > 0 {
		aircraft, ground, err := f.layOut(s)
		if err != nil {
			return err
		}
		tracks, name = append([]mobility.Track{mobility.Still(ground)}, aircraft...), strings.Join(f.names[:min(len(f.names), 3)], ", ")
	}
	switch {
	case len(tracks) == 1:
		return fmt.Errorf("%s: has one node's track, and a scenario needs at least two", name)
	case len(tracks) > 0 && !fitMap(tracks):
		return fmt.Errorf("%s: its tracks pass the limits of %d metres across and %d of height; they must be in metres", name, maxSide, maxHeight)
	case len(tracks) > 0:
		s.Nodes = len(tracks)
	}
	if s.Tracks, s.Files.warnings = tracks, f.warnings; len(f.names) > 0 {
		s.placeGround()
		s.outlastFlights()
	}
	return nil
}

// layOut returns the aircraft's tracks, and the place from which the first starts.
func (f *fleet) layOut(s *Scenario) (tracks []mobility.Track, ground geo.Vector, err error) {
	if len(f.inMetres) > 0 {
		return f.inMetres, geo.Vector{X: f.inMetres[0][0].At.X, Y: f.inMetres[0][0].At.Y}, nil
	}
	home := f.inLogs[0].Home
	s.Origin, s.Files.home = home, home
	tracks, bad, err := layLogs(home, f.inLogs)
	if err != nil {
		return nil, ground, fmt.Errorf("%s: %w", f.names[bad], err)
	}
	const steep = 100 // metres of height between two homes
	for i, other := range f.inLogs {
		if d := geo.NewPlane(home).Vector(other.Home); math.Abs(d.Z) > max(steep, math.Hypot(d.X, d.Y)) {
			f.warn(f.names[i], fmt.Sprintf("starts at an altitude of %.0f m, and %s at %.0f m; check that both count from sea level", other.Home.Alt, f.names[0], home.Alt))
		}
	}
	return tracks, ground, nil
}

// FlightsEnd is when the last of the Tracks ends.
func (s *Scenario) FlightsEnd() (end time.Duration) {
	for _, t := range s.Tracks[:min(len(s.Tracks), s.Nodes)] {
		end = max(end, t[len(t)-1].Time)
	}
	return end
}

// outlastFlights lengthens traffic of the default length, so that it goes on until every aircraft has finished.
func (s *Scenario) outlastFlights() {
	t, defaults := &s.Traffic, Paper().Traffic
	left := (min(s.FlightsEnd(), maxDuration/2) - t.Warmup + time.Second).Truncate(time.Second)
	if t.Mission.Length == defaults.Mission.Length {
		t.Mission.Length = max(t.Mission.Length, left)
	}
	if t.Packets == defaults.Packets {
		t.Packets = max(t.Packets, int(min(left.Seconds()*t.Rate, maxPackets)))
	}
}

// Warnings say what was guessed or left out in reading the scenario's files, and what cannot be right.
func (s *Scenario) Warnings() []string {
	const limit = 20
	all := slices.Concat(s.Files.warnings, s.logWarnings)
	if len(all) > limit {
		all = append(all[:limit], fmt.Sprintf("and %d more", len(all)-limit))
	}
	begins, run := Never, s.Duration().Round(time.Second)
	for i, t := range s.Tracks {
		if moved := slices.IndexFunc(t, func(w mobility.Waypoint) bool { return w.At != t[0].At }); moved > 0 && i < s.Nodes {
			begins = min(begins, t[moved-1].Time)
		}
	}
	const remedy = "lengthen the run with --packets or --length"
	if begins != Never && begins >= s.Duration() {
		all = append(all, fmt.Sprintf("the run ends after %v, and no node moves until %v; %s", run, begins.Round(time.Second), remedy))
	} else if end := s.FlightsEnd(); len(s.Files.Aircraft) > 0 && end > s.Duration() {
		all = append(all, fmt.Sprintf("the run ends after %v, and the flights last %v; %s", run, end.Round(time.Second), remedy))
	}
	return all
}
