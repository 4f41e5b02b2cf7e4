package scenario

import (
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
	fix bool
	log string // the name of a flight log
}

func (n *listedNode) settings() []setting {
	return append([]setting{
		{name: "at", value: path{&n.Track, false}},
		{name: "path", value: path{&n.Track, true}},
		{name: "log", value: fileName{&n.log, ""}},
		{name: "start", value: duration{&n.Start, 0, maxDuration}},
		{name: "dies", value: duration{&n.Death, 0, maxDuration}},
		{name: "fix", value: onOff(&n.fix)},
		{name: "backbone", value: onOff(&n.Backbone)},
	}, n.ownSettings()...)
}

func (r reader) readNodes(s *Scenario, tables reflect.Value) error {
	var logs []flightLog
	for i := range tables.Len() {
		prefix, n := fmt.Sprintf("node.%d.", i), listedNode{Node: Node{Death: Never}, fix: true}
		if err := r.apply(prefix, n.settings(), tables.Index(i)); err != nil {
			return err
		}
		if n.Death <= n.Start {
			return r.Errorf(prefix+"dies", "must be after the node's start")
		}
		if n.log != "" {
			samples, err := position.ReadLog(n.log)
			if n.Track != nil {
				err = errTwoTracks
			}
			if err != nil {
				return r.Errorf(prefix+"log", "%v", err)
			}
			logs = append(logs, flightLog{i, samples})
		}
		n.NoFix = !n.fix
		s.Listed = append(s.Listed, n.Node)
	}
	if len(s.Listed) > 0 && len(s.Tracks) == 0 && !r.Has("nodes") {
		s.Nodes = len(s.Listed)
	}
	return r.flyLogs(s, logs)
}

var errTwoTracks = errors.New("a node has only one of at, path and log")

type flightLog struct {
	node    int
	samples []position.Sample
}

// nearOrigin is how far from its origin, in metres, the flat map is true to about one part in ten thousand.
const nearOrigin = 100_000

// flyLogs lays the logs on one map, whose origin is where the first begins unless the file gives one.
func (r reader) flyLogs(s *Scenario, logs []flightLog) error {
	if len(logs) > 0 && !r.Has("origin") {
		s.Origin = logs[0].samples[0].Position
	}
	plane, delays := geo.NewPlane(s.Origin), delays(logs)
	for i, log := range logs {
		var track mobility.Track
		for _, sample := range log.samples {
			if far := geo.Distance(s.Origin, sample.Position); far > nearOrigin {
				return r.Errorf(fmt.Sprintf("node.%d.log", log.node), "goes %.0f km from the origin, and the limit is %d; use logs of one place", far/1000, nearOrigin/1000)
			}
			track = append(track, mobility.Waypoint{Time: delays[i] + sample.At, At: plane.Vector(sample.Position)})
		}
		s.Listed[log.node].Track = track
	}
	return nil
}

// delays are when each log begins. Logs that were all being written at some moment are of one
// flight, and keep their timing. Any others begin together.
func delays(logs []flightLog) []time.Duration {
	delays := make([]time.Duration, len(logs))
	var first, last time.Time // of their beginnings
	for i, log := range logs {
		began := log.samples[0].Time
		if i == 0 || began.Before(first) {
			first = began
		}
		if began.After(last) {
			last = began
		}
	}
	for i, log := range logs {
		began, length := log.samples[0].Time, log.samples[len(log.samples)-1].At
		if began.IsZero() || began.Add(length).Before(last) {
			return make([]time.Duration, len(logs))
		}
		delays[i] = began.Sub(first)
	}
	return delays
}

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
