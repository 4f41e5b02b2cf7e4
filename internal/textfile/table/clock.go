package table

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Unknown stands for the time of a row that has none.
const Unknown time.Duration = math.MinInt64

// A Clock is the times of some rows.
type Clock struct {
	At    []time.Duration
	Dated bool // the times count from 1970, and not from some start of their own

	Column     *Column // that gave them; nil if none did
	Unreadable []int   // the rows in which it holds something other than a time

	guess string
}

// Time returns the quantity, with its units in microseconds.
func Time() Quantity {
	return Quantity{
		Names: "time timestamp datetime utc t datetimeutc timeutc timestamputc utctime unixtime epoch timeboot timesteptime elapsed elapsedtime",
		Units: []Unit{
			{"s sec secs second seconds", second}, {"ms msec millis millisecond milliseconds", 1e3},
			{"us µs μs usec micros microsecond microseconds", 1}, {"ns nsec nanosecond nanoseconds", 1e-3},
			{"min minutes", 60 * second}, {"hours", 3600 * second},
		},
	}
}

// Times are a table's columns of time.
type Times struct {
	columns []*Column
	date    *Column // for a column that has only the time of day
	unsure  bool    // their headings only mention time, as "hold time" does
}

// Times asks for the columns of time.
func (t *Table) Times() Times {
	const maxColumns = 4
	q := Time()
	ts := Times{date: t.Column(Quantity{Names: "date dateutc", Kind: Text})}
	for _, ts.unsure = range []bool{false, true} {
		for field, heading := range t.Header {
			unit, ok := q.match(heading)
			if w := words(heading); ts.unsure && slices.ContainsFunc(w, isTimeWord) {
				unit, ok = q.unit(w[len(w)-1]), true
			}
			if ok && len(ts.columns) < maxColumns {
				ts.columns = append(ts.columns, t.keep(field, unit, q))
			}
		}
		if ts.columns != nil {
			break
		}
	}
	return ts
}

func isTimeWord(word string) bool {
	return strings.HasSuffix(word, "time") || word == "timestamp" || word == "date"
}

// Clock reads the times of those rows, in which each vehicle's are together. It follows the finest
// column, and takes the date from another if it must. A unit that no heading states comes from the motion.
func (ts Times) Clock(rows []int, m Motion) Clock {
	best, dated, bestScore := Clock{At: slices.Repeat([]time.Duration{Unknown}, len(rows))}, Clock{}, -1
	for _, column := range ts.columns {
		c := column.clock(rows, ts.date, m)
		if ts.unsure && !c.Dated && c.steps(-1) > c.steps(1)/10 || ts.unsure && c.steps(1) == 0 {
			continue
		}
		if c.Dated && !dated.Dated {
			dated = c
		}
		if score := c.score(); score > bestScore {
			best, bestScore = c, score
		}
	}
	if best.Column == nil {
		return best
	}
	if ts.unsure {
		best.Column.table.Warnf("took the times from column %.40q", best.Column.Name)
	}
	best.warn()
	if dated.Dated && !best.Dated {
		dated.warn()
		best.takeDate(dated)
	}
	return best
}

func (c *Clock) warn() {
	if c.guess != "" {
		c.Column.table.Warnf("column %.40q %s", c.Column.Name, c.guess)
	}
}

// score is higher for a clock that tells more rows apart. Among equals, a counter with a stated unit is
// best: it is the vehicle's own, and a date may be that of a radio's delivery.
func (c *Clock) score() int {
	switch advances := c.steps(1) + c.steps(-1); {
	case c.Dated:
		return advances*10 + 1
	case c.Column.Unit > 0 && c.steps(-1) <= advances/10:
		return advances * 11
	default:
		return advances * 10
	}
}

// steps counts the rows at which the clock goes forward, for a direction of 1, or backward, for -1.
func (c *Clock) steps(direction time.Duration) (n int) {
	for i := 1; i < len(c.At); i++ {
		if a, b := c.At[i-1], c.At[i]; a != Unknown && b != Unknown && (b-a)*direction > 0 {
			n++
		}
	}
	return n
}

// takeDate sets c by a coarser clock, at the first moment that that one ticks.
func (c *Clock) takeDate(dated Clock) {
	at := -1
	for i := range c.At {
		if c.At[i] == Unknown || dated.At[i] == Unknown {
			continue
		}
		if at < 0 {
			at = i
		} else if dated.At[i] != dated.At[at] {
			if dated.At[i-1] == dated.At[at] && i-1 > at {
				at = i
			}
			break
		}
	}
	if c.Dated = at >= 0; c.Dated {
		offset := dated.At[at] - c.At[at]
		for i := range c.At {
			if c.At[i] != Unknown {
				c.At[i] += offset
			}
		}
	}
}

func (column *Column) clock(rows []int, date *Column, m Motion) Clock {
	c := Clock{At: make([]time.Duration, len(rows)), Column: column}
	numbers := make([]float64, len(rows))
	var stamps []stamp
	var stamped []int // the index of each
	for i, row := range rows {
		c.At[i], numbers[i] = Unknown, math.NaN()
		cell := column.Cell(row)
		if Missing(cell) {
			continue
		}
		if v, ok := column.table.Parse(cell); ok {
			numbers[i] = v
			continue
		}
		s, ok := parseStamp(cell)
		if ok && s.year == 0 && date != nil {
			if whole, ok := parseStamp(date.Cell(row) + " " + cell); ok {
				s = whole
			}
		}
		if ok {
			stamps, stamped = append(stamps, s), append(stamped, i)
		} else {
			c.Unreadable = append(c.Unreadable, row)
		}
	}
	c.setNumbers(numbers, m)
	c.setStamps(stamps, stamped)
	for i, at := range c.At {
		if c.Dated && at < unixEra && !math.IsNaN(numbers[i]) { // a receiver writes 0 until it knows the date
			c.At[i] = Unknown
		}
	}
	return c
}

func (c *Clock) setStamps(stamps []stamp, indices []int) {
	swap, sure := monthFirst(stamps)
	var last time.Duration
	for n, s := range stamps {
		at := s.clock
		if s.year > 0 {
			var exists bool
			if at, exists = s.since1970(swap); !exists {
				continue
			}
			c.Dated = true
		} else if n > 0 { // the nearest such time to the last, which carries it past midnight
			at += (last - at).Round(s.period)
		}
		if !sure && c.guess == "" && s.eitherWay {
			c.guess = fmt.Sprintf("is read with the day before the month, so it begins on %s; if that is wrong, write its dates like 2024-06-01",
				time.Unix(0, int64(at)).UTC().Format("2 January 2006"))
		}
		c.At[indices[n]], last = at, at
	}
}
