// Package table reads tables of measurements as programs and spreadsheets write them: with any
// separator, decimal mark, unit and form of date. It reports each guess that it makes.
package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
)

// So many lines and bytes of titles and comments may stand above the header.
const maxPreamble, maxPreambleSize = 100, textfile.MaxLine

// A Table keeps the columns that were asked for before its rows were read.
type Table struct {
	Header     []string
	HeaderLine int
	Warnings   []string

	columns []*Column
	lines   []int32 // of each row
	marks   marks

	separator rune
	body      []byte // below the header
}

// New returns a table to which the caller will Add the rows.
func New(header ...string) *Table { return &Table{Header: header, separator: ','} }

// Find looks for the header in CSV text, and with it the separator. It returns nil if isHeader accepts no line.
func Find(text []byte, isHeader func(*Table) bool) *Table {
	text = bytes.TrimRight(text, "\x00")
	for number, size := 1, len(text); number <= maxPreamble && size-len(text) <= maxPreambleSize && len(text) > 0; number++ {
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		for _, separator := range ",;\t|" {
			t := &Table{HeaderLine: number, separator: separator, body: rest}
			if t.Header = t.split(bytes.TrimPrefix(line, []byte("#"))); isHeader(t) {
				t.takeUnits()
				return t
			}
		}
		text = rest
	}
	return nil
}

// takeUnits adds to the header a row of units below it, which is one with words and no digit.
func (t *Table) takeUnits() {
	line, _, _ := bytes.Cut(t.body, []byte("\n"))
	units := t.split(line)
	if bytes.ContainsAny(line, "0123456789#") || len(units) > len(t.Header) || slices.Equal(units, t.Header) ||
		!slices.ContainsFunc(units, func(cell string) bool { return isUnit(squash(cell)) }) {
		return
	}
	for i, unit := range units {
		stated := strings.ContainsAny(t.Header[i], "([") || strings.HasSuffix(squash(t.Header[i]), squash(unit))
		if !stated && !Missing(strings.TrimSpace(unit)) {
			t.Header[i] += " " + unit
		}
	}
	t.body = t.body[len(line):]
}

func isUnit(word string) bool {
	return strings.HasPrefix(word, "deg") || Time().unit(word) > 0 || Quantity{Units: Metres()}.unit(word) > 0
}

func (t *Table) reader(text io.Reader) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma, r.FieldsPerRecord, r.ReuseRecord, r.TrimLeadingSpace = t.separator, -1, true, t.separator != '\t'
	return r
}

// split reads one line, in which a stray quote is an ordinary character.
func (t *Table) split(line []byte) []string {
	r := t.reader(bytes.NewReader(line[:min(len(line), textfile.MaxLine)]))
	r.LazyQuotes = true
	record, _ := r.Read()
	return record
}

// DropComments removes the lines below the header that begin with #, unless with a spreadsheet's error such as #REF!.
func (t *Table) DropComments() {
	if bytes.HasPrefix(t.body, []byte("#")) || bytes.Contains(t.body, []byte("\n#")) {
		t.body = regexp.MustCompile(`(?m)^#([A-Z0-9/]+[!?]|N/A)|^#.*`).ReplaceAllFunc(t.body, func(match []byte) []byte {
			if Missing(string(match)) {
				return match
			}
			return nil
		})
	}
}

// Read reads the rows below the header that Find found.
func (t *Table) Read(maxRows int) error {
	allowance := &io.LimitedReader{R: bytes.NewReader(t.body)} // a record takes far more memory than text
	for in := t.reader(allowance); ; {
		allowance.N = textfile.MaxLine
		start := in.InputOffset()
		record, err := in.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		var line int
		if bad := new(csv.ParseError); errors.As(err, &bad) {
			line, err = bad.StartLine, bad.Err
		} else {
			line, _ = in.FieldPos(0)
		}
		if allowance.N == 0 {
			err = textfile.ErrLongLine
		} else if errors.Is(err, csv.ErrBareQuote) { // as in a note about a 5" propeller
			record, err = t.split(t.body[start:in.InputOffset()]), nil
		}
		if err == nil && !t.passesOver(record, t.body[in.InputOffset():]) {
			err = t.Add(t.HeaderLine+line, record, maxRows)
		}
		if err != nil {
			return textfile.OnLine(t.HeaderLine+line, err)
		}
	}
}

// passesOver reports whether a record is blank, the header of a second log, or a last row of totals.
func (t *Table) passesOver(record []string, rest []byte) bool {
	first := slices.IndexFunc(record, filled)
	if first < 0 || slices.Equal(record, t.Header) {
		return true
	}
	isTotal := func(label string) bool { return strings.EqualFold(strings.Trim(record[first], " :"), label) }
	return slices.ContainsFunc([]string{"total", "totals", "average"}, isTotal) && len(bytes.TrimLeft(rest, " \t\n,;")) == 0
}

func filled(cell string) bool { return strings.TrimSpace(cell) != "" }

// Add adds a row, which is on that line of its file.
func (t *Table) Add(line int, record []string, maxRows int) error {
	switch {
	case len(record) > len(t.Header) && slices.ContainsFunc(record[len(t.Header):], filled):
		return fmt.Errorf("has %d fields, and the header %d; write decimals with a point", len(record), len(t.Header))
	case t.Rows() == maxRows:
		return fmt.Errorf("passes the limit of %d rows; split the file", maxRows)
	}
	t.lines = append(t.lines, int32(line))
	for _, c := range t.columns {
		if c.field < len(record) {
			cell := strings.TrimSpace(record[c.field])
			c.text.WriteString(cell)
			t.marks.learn(cell, c.quantity.Kind)
		}
		c.ends = append(c.ends, int32(c.text.Len()))
	}
	return nil
}

// Rows is how many rows there are.
func (t *Table) Rows() int { return len(t.lines) }

// Line is the line on which a row begins.
func (t *Table) Line(row int) int { return int(t.lines[row]) }

// Warnf adds to the Warnings.
func (t *Table) Warnf(format string, args ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, args...))
}

// Skipped warns of the rows that had to be left out, if there are any.
func (t *Table) Skipped(rows []int, lack string) {
	if len(rows) > 0 {
		t.Warnf("skipped %d of %d rows that have no %s, the first on line %d", len(rows), t.Rows(), lack, t.Line(rows[0]))
	}
}
