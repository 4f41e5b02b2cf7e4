package mobility

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/proto/geo"
)

// A command is one line of an ns-2 movement file: a setdest, or a coordinate to set.
type command struct {
	time  time.Duration // or initially
	axis  string        // X_, Y_ or Z_; empty for a setdest
	value float64       // the coordinate, or the speed
	x, y  float64       // the destination
}

const initially = -1

// parseNS2 reads the three lines that setdest, BonnMotion and SUMO write, in any order:
//
//	$node_(0) set X_ 150.0
//	$ns_ at 2.5 "$node_(0) setdest 170.0 110.0 15.0"
//	$ns_ at 9.0 "$node_(0) set X_ 20.0"
//
// The tracks are in the order of the nodes' numbers, which may have gaps.
func parseNS2(text string) (t Trace, err error) {
	commands := map[int][]command{}
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		if strings.TrimSpace(line) == "" || strings.Contains(line, "god_") { // setdest's shortest paths
			continue
		}
		if len(line) > textfile.MaxLine {
			return t, textfile.OnLine(number, textfile.ErrLongLine)
		}
		node, o, err := parseCommand(strings.FieldsFunc(line, isSeparator))
		if err != nil {
			return t, textfile.OnLine(number, err)
		}
		if commands[node] = append(commands[node], o); len(commands) > maxNodes {
			return t, textfile.OnLine(number, errTooManyNodes)
		}
	}
	nodes := slices.Sorted(maps.Keys(commands))
	for _, node := range nodes {
		t.Tracks = append(t.Tracks, follow(commands[node]))
	}
	t.findEntries(nodes, commands)
	return t, nil
}

// findEntries recognises SUMO's way of saying when a vehicle enters: the first setdest of every
// node is to the place where it stands.
func (t *Trace) findEntries(nodes []int, commands map[int][]command) {
	var spans []Span
	late := 0
	for i, node := range nodes {
		first := slices.IndexFunc(commands[node], func(o command) bool { return o.time != initially })
		if first < 0 {
			return
		}
		o, start := commands[node][first], t.Tracks[i][0].At
		if o.axis != "" || o.target(start) != start {
			return
		}
		if spans = append(spans, Span{o.time, Forever}); o.time > 0 {
			late++
		}
	}
	if late == 0 {
		return
	}
	for i, track := range t.Tracks {
		t.Tracks[i] = track[max(0, slices.IndexFunc(track, func(w Waypoint) bool { return w.Time >= spans[i].Enters })):]
	}
	t.Spans = spans
	t.warnf("%d of its %d nodes enter late, as SUMO's do, and are off until then; it does not say when a node leaves, and SUMO's FCD output does", late, len(nodes))
}

func isSeparator(r rune) bool { return unicode.IsSpace(r) || r == '"' || r == ';' }

var errNotNS2 = errors.New(`not a line of ns-2 movement, such as: $node_(0) set X_ 150, or: $ns_ at 2 "$node_(0) setdest 170 110 15"`)

func parseCommand(words []string) (node int, o command, err error) {
	o.time = initially
	if len(words) > 3 && (words[0] == "$ns_" || words[0] == "$ns") && words[1] == "at" {
		at, err := parseNumber("time", words[2], 0, maxSeconds)
		if err != nil {
			return 0, o, err
		}
		o.time, words = seconds(at), words[3:]
	}
	if len(words) < 4 {
		return 0, o, errNotNS2
	}
	node, err = strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(words[0], "$node_("), ")"))
	switch {
	case err != nil:
		err = errNotNS2
	case len(words) == 4 && words[1] == "set" && slices.Contains([]string{"X_", "Y_", "Z_"}, words[2]):
		o.axis = words[2]
		o.value, err = parseNumber(o.axis, words[3], -maxMetres, maxMetres)
	case len(words) == 5 && words[1] == "setdest":
		var badX, badY, badSpeed error
		o.x, badX = parseNumber("x", words[2], -maxMetres, maxMetres)
		o.y, badY = parseNumber("y", words[3], -maxMetres, maxMetres)
		o.value, badSpeed = parseNumber("speed", words[4], 0, maxMetres)
		err = cmp.Or(badX, badY, badSpeed)
	default:
		err = errNotNS2
	}
	return node, o, err
}

// follow builds a track from a node's commands. Each takes over from wherever the one before has got to.
func follow(commands []command) Track {
	slices.SortStableFunc(commands, func(a, b command) int { return cmp.Compare(a.time, b.time) })
	t := Still(geo.Vector{})
	for _, o := range commands {
		now := max(o.time, 0)
		at, _ := t.At(now)
		if t.last().Time > now {
			t = t[:len(t)-1]
		}
		if t.last().Time < now {
			t = append(t, Waypoint{now, at})
		}
		switch to := o.target(at); {
		case o.axis != "" && now == 0:
			t = Still(to)
		case o.axis != "":
			t = append(t, Waypoint{now, to})
		case o.value > 0:
			t = append(t, Waypoint{now + seconds(to.Sub(at).Length()/o.value), to})
		}
	}
	return t
}

func (o command) target(at geo.Vector) geo.Vector {
	switch o.axis {
	case "X_":
		at.X = o.value
	case "Y_":
		at.Y = o.value
	case "Z_":
		at.Z = o.value
	default:
		at.X, at.Y = o.x, o.y
	}
	return at
}
