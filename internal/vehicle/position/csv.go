package position

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// maxPreamble is how many lines of titles and comments may stand above the header.
const maxPreamble = 100

// What a column may be called, and the units that may follow its name.
var (
	degrees  = []string{"deg", "degrees", "dd"}
	headings = [columns]struct{ names, units []string }{
		colTime:   {[]string{"time", "timestamp", "datetime", "utc", "t"}, []string{"utc", "s", "sec", "seconds"}},
		colLat:    {[]string{"lat", "latitude"}, degrees},
		colLon:    {[]string{"lon", "longitude", "lng", "long"}, degrees},
		colAlt:    {[]string{"alt", "altitude", "ele", "elevation"}, []string{"m", "metres", "meters", "msl", "mslm"}},
		colSpeed:  {[]string{"speed"}, []string{"ms", "mps"}},
		colCourse: {[]string{"course", "bearing", "cog"}, degrees},
	}
)

// A layout says which field of a record holds each column, or -1 for none.
type layout [columns]int

// readCSV finds the header, and with it the separator, and reads the rows below.
func readCSV(text []byte) ([]report, error) {
	for above := 0; above < maxPreamble && len(text) > 0; above++ {
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		for _, separator := range ",;\t|" {
			names, _ := newCSVReader(bytes.TrimPrefix(line, []byte("#")), separator).Read()
			l, err := parseHeader(names)
			if err != nil {
				return nil, lineError{above + 1, err}
			}
			if l[colLat] >= 0 && l[colLon] >= 0 {
				return l.read(newCSVReader(rest, separator), names, above+1)
			}
		}
		text = rest
	}
	return nil, errors.New("is not NMEA, a MAVLink tlog, GPX, or CSV with a header such as time,lat,lon")
}

func newCSVReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.Comment, r.FieldsPerRecord = separator, '#', -1
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// parseHeader finds the columns. It refuses a header that gives one only in a unit that is not ours.
func parseHeader(names []string) (l layout, err error) {
	for col, heading := range headings {
		l[col] = -1
		var foreign error
		for i, name := range names {
			words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) })
			if len(words) == 0 || !slices.Contains(heading.names, words[0]) {
				continue
			}
			if unit := strings.Join(words[1:], ""); unit != "" && !slices.Contains(heading.units, unit) {
				foreign = fmt.Errorf("column %.40q: give seconds, degrees, metres and m/s, under the header %s",
					name, strings.Join(header[:], ","))
			} else if l[col] < 0 {
				l[col] = i
			}
		}
		if l[col] < 0 && foreign != nil {
			err = foreign
		}
	}
	if l[colLat] < 0 || l[colLon] < 0 {
		return l, nil // not the header
	}
	return l, err
}

// read reads the records that follow the header, which has those names and is on that line.
func (l layout) read(in *csv.Reader, names []string, headerLine int) (reports []report, err error) {
	for {
		record, err := in.Read()
		if bad := new(csv.ParseError); errors.As(err, &bad) {
			return nil, lineError{headerLine + bad.StartLine, bad.Err}
		} else if err != nil || len(reports) > maxLogFixes {
			return reports, nil //nolint:nilerr // text in memory has no other error than its end
		}
		line, _ := in.FieldPos(0)
		cells := l.row(record)
		if blank(cells[colLat]) && blank(cells[colLon]) || slices.Equal(record, names) {
			continue // no fix, or the header of a second log
		}
		r, err := cells.report()
		if len(record) > len(names) && strings.TrimSpace(strings.Join(record[len(names):], "")) != "" {
			err = fmt.Errorf("has %d fields, and the header %d; write decimals with a point", len(record), len(names))
		}
		if err != nil {
			return nil, lineError{headerLine + line, err}
		}
		reports = append(reports, r)
	}
}

// row picks the columns from a record. The coordinates show whether a comma marks decimals.
func (l layout) row(record fields) (r row) {
	decimalComma := !strings.Contains(record.text(l[colLat])+record.text(l[colLon]), ".")
	for col, field := range l {
		r[col] = strings.ReplaceAll(record.text(field), "\u2212", "-")
		if decimalComma && !strings.Contains(r[col], ".") {
			r[col] = strings.Replace(r[col], ",", ".", 1)
		}
	}
	return r
}
