package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/kimononet/kimono/internal/textfile"
)

// A Quantity is what a column may hold. A heading is one of its names, and then perhaps a unit.
// Case and punctuation do not count, so "TimeUS", "time_us" and "Time [us]" are the same.
type Quantity struct {
	Names string // with spaces between them
	Units []Unit
	Kind  Kind
}

// A Unit has names, with spaces between them, and a size in the quantity's own unit.
type Unit struct {
	Names string
	Size  float64
}

// A Kind says what a column's cells tell of the file's decimal mark.
type Kind int

// The kinds.
const (
	Numbers Kind = iota
	Small        // numbers below 1000, in which a single comma cannot separate thousands
	Text
)

// Metres returns the units of length.
func Metres() []Unit {
	return []Unit{{"m metres meters metre meter", 1}, {"ft feet", 0.3048}, {"km", 1000}, {"cm", 0.01}, {"mm", 0.001}}
}

// match reports whether a heading names q, and the size of its unit, which is 0 if it states none.
func (q Quantity) match(heading string) (unit float64, ok bool) {
	squashed := squash(heading)
	for name := range strings.FieldsSeq(q.Names) {
		if rest, named := strings.CutPrefix(squashed, name); named {
			if unit = q.unit(rest); unit > 0 || rest == "" {
				return unit, true
			}
		}
	}
	// Some exporters put the name of a message first, as in GPS.Lat.
	if message, field, dotted := strings.Cut(heading, "."); dotted && len(heading) <= maxHeading && !strings.ContainsAny(message, " ([") {
		return q.match(field)
	}
	return 0, false
}

func (q Quantity) unit(name string) float64 {
	for _, u := range q.Units {
		if slices.Contains(strings.Fields(u.Names), name) {
			return u.Size
		}
	}
	return 0
}

// maxHeading is how many bytes of a heading count.
const maxHeading = 100

// words are those of a heading, in lower case. Digits do not count, but for the unit e7.
func words(heading string) []string {
	heading = strings.ToLower(heading[:min(len(heading), maxHeading)])
	heading = strings.ReplaceAll(heading, "e7", " eseven")
	return strings.FieldsFunc(heading, func(r rune) bool { return !unicode.IsLetter(r) })
}

func squash(heading string) string { return strings.Join(words(heading), "") }

// A Column is the cells under one heading. A nil Column has only empty cells.
type Column struct {
	Name string
	Unit float64 // by which Number multiplies; 0 if the heading states none

	table    *Table
	field    int
	quantity Quantity
	text     strings.Builder // all cells, end to end
	ends     []int32
}

// Count is how many headings name q.
func (t *Table) Count(q Quantity) (n int) {
	for _, heading := range t.Header {
		if _, ok := q.match(heading); ok {
			n++
		}
	}
	return n
}

// Column asks for the first column that holds q, and is nil if there is none. It warns if there
// is only one whose unit it does not know.
func (t *Table) Column(q Quantity) *Column {
	for field, heading := range t.Header {
		if unit, ok := q.match(heading); ok {
			return t.keep(field, unit, q)
		}
	}
	for _, heading := range t.Header {
		if w := words(heading); len(q.Units) > 0 && len(w) > 0 && slices.Contains(strings.Fields(q.Names), w[0]) {
			t.Warnf("left out column %.40q, whose unit is unknown; to have it read, give it a name such as \"%s (%s)\"",
				heading, w[0], strings.Fields(q.Units[0].Names)[0])
			break
		}
	}
	return nil
}

func (t *Table) keep(field int, unit float64, q Quantity) *Column {
	c := &Column{Name: strings.TrimSpace(t.Header[field]), Unit: unit, table: t, field: field, quantity: q}
	t.columns = append(t.columns, c)
	return c
}

// Cell is the text in a row.
func (c *Column) Cell(row int) string {
	switch {
	case c == nil:
		return ""
	case row == 0:
		return c.text.String()[:c.ends[0]]
	}
	return c.text.String()[c.ends[row-1]:c.ends[row]]
}

// ErrMissing is for a cell that is empty, or says that it has no value.
var ErrMissing = errors.New("has no value")

// Number is the number in a row, times the unit that follows it or else the column's.
func (c *Column) Number(row int) (float64, error) {
	cell := c.Cell(row)
	if Missing(cell) {
		return 0, ErrMissing
	}
	if v, ok := c.table.Parse(cell); ok {
		return v * cmp.Or(c.Unit, 1), nil
	}
	digits := cell[:strings.LastIndexAny(cell, "0123456789")+1]
	if v, ok := c.table.Parse(digits); ok {
		if unit := c.quantity.unit(squash(cell[len(digits):])); unit > 0 {
			return v * unit, nil
		}
	}
	return 0, c.Errorf(row, "must be a number, such as 47.39")
}

// Errorf is an error that names a cell's line, column and text.
func (c *Column) Errorf(row int, format string, args ...any) error {
	return textfile.OnLine(c.table.Line(row), fmt.Errorf("%s %.40q: %s", Printable(c.Name), c.Cell(row), fmt.Sprintf(format, args...)))
}

// Unreadable warns of the rows whose cells had to be left out, if there are any.
func (c *Column) Unreadable(rows []int) {
	if len(rows) > 0 {
		c.table.Warnf("left out %d of the %d values in column %.40q, such as %.40q on line %d, which cannot be right",
			len(rows), c.table.Rows(), c.Name, c.Cell(rows[0]), c.table.Line(rows[0]))
	}
}

// Printable is a name from a file, made short and safe for a terminal.
func Printable(name string) string {
	return fmt.Sprintf("%.60s", strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, name))
}
