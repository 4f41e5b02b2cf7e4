package flightlog

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/proto/geo"
)

// Mission Planner's .waypoints file is described at mavlink.io/en/file_formats. After its first
// line, each has an item's index, whether it is current, its frame, its command and 7 parameters.
const waypointFields = 11

func isWaypoints(text []byte) bool {
	const mark = "QGC WPL"
	text = bytes.TrimPrefix(text, []byte(`"`))
	return bytes.EqualFold(text[:min(len(text), len(mark))], []byte(mark))
}

func parseWaypoints(text []byte) (Log, error) {
	var m mission
	number := 0
	for line := range bytes.Lines(text) {
		number++
		line, _, _ = bytes.Cut(line, []byte("#"))
		if line = bytes.Trim(line, " \t\n,;\x00"); len(line) == 0 || isWaypoints(line) {
			continue
		}
		it, err := parseWaypoint(string(line))
		if err != nil {
			return Log{}, textfile.OnLine(number, err)
		}
		if it.id == 0 && it.command <= cmdWaypoint && it.frame == frameSeaLevel { // ArduPilot keeps home as item 0
			m.home = geo.Position{Lat: it.lat, Lon: it.lon, Alt: it.alt}
		} else if m.items = append(m.items, it); len(m.items) > maxItems {
			break
		}
	}
	return m.fly()
}

// parseWaypoint takes tabs or spaces between the fields, or a spreadsheet's commas or semicolons.
func parseWaypoint(line string) (item, error) {
	if len(line) > textfile.MaxLine {
		return item{}, textfile.ErrLongLine
	}
	separators := " \t\u00a0;\""
	if strings.Count(line, ",") >= waypointFields-1 && !strings.ContainsAny(line, "\t;") {
		separators += ","
	}
	fields := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(separators, r) })
	if len(fields) != waypointFields && len(fields) != waypointFields+1 { // the last says whether to go on by itself
		return item{}, errors.New("must have an index, a flag, a frame, a command and 7 parameters, with tabs between them")
	}
	var v [waypointFields]float64
	for i := range v {
		n, err := strconv.ParseFloat(strings.Replace(fields[i], ",", ".", 1), 64)
		if err != nil || math.IsInf(n, 0) {
			return item{}, fmt.Errorf("%.40q: must be a number", fields[i])
		}
		if !math.IsNaN(n) {
			v[i] = n
		}
	}
	return item{int(v[0]), int(v[3]), int(v[2]), [4]float64(v[4:]), v[8], v[9], v[10]}, nil
}
