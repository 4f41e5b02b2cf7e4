package mobility

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
)

// isBonnMotion reports whether the first line that is no comment has only numbers, with spaces between them.
func isBonnMotion(text []byte) bool {
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
			return len(bytes.Trim(line, "0123456789.+-eE \t\u00a0")) == 0 && len(line) >= len("0 0 0") && bytes.ContainsAny(line, " \t\u00a0")
		}
	}
	return false
}

// parseBonnMotion reads a .movements file. It has a line for each node, with the time, x and y of
// each of its waypoints. After the line #3D, each waypoint has a z too.
func parseBonnMotion(text string) (t Trace, err error) {
	number, size := 0, 3
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); strings.EqualFold(line, "#3D") {
			size = 4
		}
		if line == "" || line[0] == '#' {
			continue
		}
		track, err := parseWaypoints(line, size)
		if t.Tracks = append(t.Tracks, track); len(t.Tracks) > maxNodes {
			err = errTooManyNodes
		}
		if err != nil {
			return t, textfile.OnLine(number, err)
		}
	}
	return t, nil
}

func parseWaypoints(line string, size int) (track Track, err error) {
	if len(line) > textfile.MaxLine {
		return nil, textfile.ErrLongLine
	}
	fields := strings.Fields(line)
	if len(fields)%size != 0 {
		return nil, fmt.Errorf("has %d numbers, and BonnMotion's waypoints have %d each; a file with heights begins with the line #3D", len(fields), size)
	}
	for ; len(fields) > 0; fields = fields[size:] {
		var v [4]float64
		for i, name := range []string{"time", "x", "y", "z"}[:size] {
			lo, hi := -maxMetres, maxMetres
			if i == 0 {
				lo, hi = 0, maxSeconds
			}
			var bad error
			v[i], bad = parseNumber(name, fields[i], lo, hi)
			err = cmp.Or(err, bad)
		}
		w := Waypoint{Time: seconds(v[0])}
		w.At.X, w.At.Y, w.At.Z = v[1], v[2], v[3]
		if len(track) > 0 && w.Time < track.last().Time {
			err = cmp.Or(err, fmt.Errorf("time %s: must not be before that of the waypoint before it", fields[0]))
		}
		track = append(track, w)
	}
	return track, err
}
