package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/proto/geo"
)

// A listedNode is a [[node]] table.
type listedNode struct {
	Node
	fix     bool
	log     string // the name of a flight log
	vehicle string // which of those in it
}

func (n *listedNode) settings() []setting {
	return append([]setting{
		{name: "at", value: path{&n.Track, false}},
		{name: "path", value: path{&n.Track, true}},
		{name: "log", value: fileName{&n.log, ""}},
		{name: "vehicle", value: word{&n.vehicle}},
		{name: "start", value: duration{&n.Start, 0, maxDuration}},
		{name: "dies", value: duration{&n.Death, 0, maxDuration}},
		{name: "fix", value: onOff(&n.fix)},
		{name: "backbone", value: onOff(&n.Backbone)},
	}, n.ownSettings()...)
}

func (r reader) readNodes(s *Scenario, tables reflect.Value) error {
	var logs []position.Flight
	var logged []int // the node of each
	for i := range tables.Len() {
		prefix, n := fmt.Sprintf("node.%d.", i), listedNode{Node: Node{Death: Never}, fix: true}
		if err := r.apply(prefix, n.settings(), tables.Index(i)); err != nil {
			return err
		}
		if n.Death <= n.Start {
			return r.Errorf(prefix+"dies", "must be after the node's start")
		}
		if n.log != "" {
			flight, warnings, err := position.ReadFlight(n.log, n.vehicle, `vehicle = "NAME"`)
			if n.Track != nil {
				err = errTwoTracks
			}
			if err != nil {
				return r.Errorf(prefix+"log", "%v", err)
			}
			logs, logged, s.logWarnings = append(logs, flight), append(logged, i), append(s.logWarnings, warnings...)
		} else if n.vehicle != "" {
			return r.Errorf(prefix+"vehicle", "needs the key log, for the file that holds it")
		}
		n.NoFix = !n.fix
		s.Listed = append(s.Listed, n.Node)
	}
	if len(s.Listed) > 0 && len(s.Tracks) == 0 && !r.Has("nodes") {
		s.Nodes = len(s.Listed)
	}
	return r.flyLogs(s, logged, logs)
}

var errTwoTracks = errors.New("a node has only one of at, path and log")

// nearOrigin is how far from its origin, in metres, the flat map is true to about one part in ten thousand.
const nearOrigin = 100_000

// flyLogs lays the logs of those nodes on one map, whose origin is where the first begins unless the file gives one.
func (r reader) flyLogs(s *Scenario, nodes []int, logs []position.Flight) error {
	if len(logs) > 0 && !r.Has("origin") && s.Files.home == (geo.Position{}) {
		s.Origin = logs[0].Home
	}
	tracks, bad, err := layLogs(cmp.Or(s.Files.home, s.Origin), logs)
	if err != nil {
		return r.Errorf(fmt.Sprintf("node.%d.log", nodes[bad]), "%v", err)
	}
	for i, track := range tracks {
		s.Listed[nodes[i]].Track = track
	}
	return nil
}

// layLogs returns the tracks of logs on the map with that origin, or the index of one that leaves it.
func layLogs(origin geo.Position, logs []position.Flight) (tracks []mobility.Track, bad int, err error) {
	plane, delays := geo.NewPlane(origin), delays(logs)
	for i, log := range logs {
		var track mobility.Track
		for _, sample := range log.Samples {
			if far := geo.Distance(origin, sample.Position); far > nearOrigin {
				return nil, i, fmt.Errorf("goes %.0f km from the origin, and the limit is %d; use logs of one place", far/1000, nearOrigin/1000)
			}
			track = append(track, mobility.Waypoint{Time: delays[i] + sample.At, At: plane.Vector(sample.Position)})
		}
		tracks = append(tracks, track)
	}
	return tracks, 0, nil
}

// delays are when each log begins. Logs that were all being written at some moment are of one
// flight, and keep their timing. Any others begin together.
func delays(logs []position.Flight) []time.Duration {
	delays := make([]time.Duration, len(logs))
	var first, last time.Time // of their beginnings
	for i, log := range logs {
		began := log.Samples[0].Time
		if i == 0 || began.Before(first) {
			first = began
		}
		if began.After(last) {
			last = began
		}
	}
	for i, log := range logs {
		began, length := log.Samples[0].Time, log.Samples[len(log.Samples)-1].At
		if began.IsZero() || began.Add(length).Before(last) {
			return make([]time.Duration, len(logs))
		}
		delays[i] = began.Sub(first)
	}
	return delays
}

type word struct{ field *string }

func (w word) String() string        { return *w.field }
func (w word) Set(text string) error { *w.field = text; return nil }

type fileName struct {
	field *string
	dir   string
}

func (f fileName) in(dir string) value   { return fileName{f.field, dir} }
func (f fileName) isFile(string) bool    { return true }
func (f fileName) String() string        { return *f.field }
func (f fileName) Set(text string) error { *f.field = resolve(f.dir, text); return nil }

// A path is one place, or timed waypoints.
type path struct {
	field *mobility.Track
	timed bool
}

func (p path) String() string { return "" }

func (p path) Set(text string) error {
	if *p.field != nil {
		return errTwoTracks
	}
	shape := "[X, Y] or [X, Y, Z] in metres"
	if p.timed {
		shape = "a list of [SECONDS, X, Y] or [SECONDS, X, Y, Z], in order of time"
	} else {
		text = "0," + text
	}
	var track mobility.Track
	for i, point := range strings.Split(text, ";") {
		w, ok := parseWaypoint(strings.Split(point, ","))
		if !ok || i > 0 && (!p.timed || w.Time < track[i-1].Time) {
			return fmt.Errorf("must be %s, within %d metres of the origin and %d of its height", shape, maxSide, maxHeight)
		}
		track = append(track, w)
	}
	*p.field = track
	return nil
}

func parseWaypoint(fields []string) (w mobility.Waypoint, ok bool) {
	var at geo.Vector
	parts := []value{
		duration{&w.Time, 0, maxDuration},
		number[float64]{&at.X, -maxSide, maxSide, ""},
		number[float64]{&at.Y, -maxSide, maxSide, ""},
		number[float64]{&at.Z, -maxHeight, maxHeight, ""},
	}
	ok = len(fields) == 3 || len(fields) == 4
	for i := 0; ok && i < len(fields); i++ {
		ok = parts[i].Set(strings.TrimSpace(fields[i])) == nil
	}
	w.At = at
	return w, ok
}
