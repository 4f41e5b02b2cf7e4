package mobility

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// columns are where the fields of a row are. An optional one that is absent is -1.
type columns struct{ time, node, x, y, z, count int }

// parseCSV reads rows of time (seconds), node (any name), x, y and perhaps z (metres), under a
// header that names them in any order. The tracks are in the order in which the nodes first appear.
func parseCSV(text string) ([]Track, error) {
	r := newCSVReader(text)
	var tracks []Track
	var header *columns
	index := map[string]int{}
	for {
		row, line, err := nextRow(r)
		switch {
		case errors.Is(err, io.EOF):
			return inOrder(tracks), nil
		case err != nil:
			return nil, lineError(line, err)
		case header == nil:
			if header, err = parseHeader(row); err != nil {
				return nil, lineError(line, err)
			}
			r.Comment = 0 // below the header, "#REF!" is a spreadsheet's error and no comment
			continue
		}
		node, w, err := header.parse(row, r.Comma != ',')
		if _, known := index[node]; !known {
			index[node], tracks = len(tracks), append(tracks, nil)
		}
		if len(tracks) > maxNodes {
			err = fmt.Errorf("the limit is %d nodes", maxNodes)
		}
		if err != nil {
			return nil, lineError(line, err)
		}
		tracks[index[node]] = append(tracks[index[node]], w)
	}
}

// newCSVReader takes its separator from the first line that is no comment, as spreadsheets differ.
func newCSVReader(text string) *csv.Reader {
	if strings.HasPrefix(text, "sep=") { // Excel's hint, which the header makes needless
		text = "#" + text
	}
	r := csv.NewReader(strings.NewReader(text))
	r.Comment, r.FieldsPerRecord, r.ReuseRecord = '#', -1, true
	for line := range strings.Lines(text) {
		if i := strings.IndexAny(line, ",;\t"); i >= 0 && line[0] != '#' && strings.TrimSpace(line) != "" {
			r.Comma = rune(line[i])
			break
		}
	}
	r.TrimLeadingSpace = r.Comma != '\t'
	return r
}

// nextRow returns the next row that is not blank, with its fields trimmed, and its line number.
func nextRow(r *csv.Reader) (row []string, line int, err error) {
	for {
		row, err = r.Read()
		if bad := new(csv.ParseError); errors.As(err, &bad) {
			return nil, bad.Line, bad.Err
		} else if err != nil {
			return nil, 0, err
		}
		for i := range row {
			row[i] = strings.TrimSpace(row[i])
		}
		if !isBlank(row) {
			line, _ = r.FieldPos(0)
			return row, line, nil
		}
	}
}

func isBlank(fields []string) bool { return strings.Join(fields, "") == "" }

func parseHeader(row []string) (*columns, error) {
	var twice error
	find := func(names ...string) int {
		named := func(field string) bool { return slices.Contains(names, strings.ToLower(field)) }
		i := slices.IndexFunc(row, named)
		if slices.ContainsFunc(row[i+1:], named) {
			twice = fmt.Errorf("the header has two columns for %s; remove one", names[0])
		}
		return i
	}
	c := &columns{find("time", "t"), find("node", "id"), find("x"), find("y"), find("z"), len(row)}
	if min(c.time, c.node, c.x, c.y) < 0 {
		return nil, errors.New("neither ns-2 movement nor a CSV header with time, node, x and y; a log in degrees goes in a scenario's [[node]]")
	}
	return c, twice
}

func (c *columns) parse(row []string, decimalComma bool) (node string, w Waypoint, err error) {
	if len(row) <= max(c.time, c.node, c.x, c.y) || len(row) > c.count && !isBlank(row[c.count:]) {
		return "", w, fmt.Errorf("has %d fields, and the header has %d", len(row), c.count)
	}
	if row[c.node] == "" {
		return "", w, errors.New("names no node")
	}
	number := func(name string, column int, lo, hi float64) float64 {
		text := row[column]
		if decimalComma {
			text = strings.Replace(text, ",", ".", 1)
		}
		v, bad := parseNumber(name, text, lo, hi)
		err = cmp.Or(err, bad)
		return v
	}
	w.Time = seconds(number("time", c.time, 0, maxSeconds))
	w.At.X, w.At.Y = number("x", c.x, -maxMetres, maxMetres), number("y", c.y, -maxMetres, maxMetres)
	if c.z >= 0 && c.z < len(row) && row[c.z] != "" {
		w.At.Z = number("z", c.z, -maxMetres, maxMetres)
	}
	return strings.ToLower(row[c.node]), w, err
}

func inOrder(tracks []Track) []Track {
	for _, t := range tracks {
		slices.SortStableFunc(t, func(a, b Waypoint) int { return cmp.Compare(a.Time, b.Time) })
	}
	return tracks
}
