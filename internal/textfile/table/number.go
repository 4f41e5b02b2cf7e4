package table

import (
	"math"
	"strconv"
	"strings"
)

// Missing reports whether a cell is one of the ways in which programs and spreadsheets write a missing value.
func Missing(cell string) bool {
	switch strings.TrimLeft(strings.ToLower(cell), "+-") {
	case "", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "infinity", "#ref!", "#div/0!", "#value!", "#num!", "#name?", "#null!":
		return true
	}
	return false
}

// marks says which decimal marks a file has been seen to use.
type marks struct{ point, comma bool }

// learn looks at a cell. One such as 1,200 could have either mark, and tells nothing.
func (m *marks) learn(cell string, kind Kind) {
	last := strings.LastIndexAny(cell, ".,")
	if kind == Text || last < 0 || strings.Contains(cell, ":") || strings.Count(cell, cell[last:last+1]) > 1 {
		return
	}
	if kind == Small || !grouped(cell, cell[last:last+1]) {
		m.point, m.comma = m.point || cell[last] == '.', m.comma || cell[last] == ','
	}
}

// grouped reports whether s is a whole number with that mark between its thousands.
func grouped(s, mark string) bool {
	groups := strings.Split(strings.TrimLeft(s, "+-\u2212"), mark)
	for i, g := range groups {
		if strings.Trim(g, "0123456789") != "" || i > 0 && len(g) != 3 || i == 0 && (g == "" || len(g) > 3 || g[0] == '0') {
			return false
		}
	}
	return true
}

// Parse reads a number with either decimal mark, and any mark between its thousands.
func (t *Table) Parse(cell string) (float64, bool) {
	whole, fraction := strings.Map(plainDigit, cell), ""
	if n := len(whole) - 1; n > 0 && (whole[0] == '(' && whole[n] == ')' || whole[n] == '-') { // a spreadsheet's formats for accounts
		whole = "-" + strings.TrimPrefix(whole[:n], "(")
	}
	if last := strings.LastIndexAny(whole, ".,"); last >= 0 {
		if mark := whole[last : last+1]; strings.Count(whole, mark) == 1 && (!t.groupsWith(mark) || !grouped(whole, mark)) {
			whole, fraction = whole[:last], "."+whole[last+1:]
		}
	}
	if i := strings.IndexAny(whole, "., '"); i >= 0 && grouped(whole, whole[i:i+1]) {
		whole = strings.ReplaceAll(whole, whole[i:i+1], "")
	} else if i >= 0 {
		return 0, false
	}
	v, err := strconv.ParseFloat(whole+fraction, 64)
	return v, err == nil && !math.IsNaN(v) && !math.IsInf(v, 0)
}

// groupsWith reports whether a single mark before three digits, as in 1,200, separates thousands in this file.
func (t *Table) groupsWith(mark string) bool {
	if mark == "." {
		return t.marks.comma && !t.marks.point
	}
	return !t.marks.comma && (t.marks.point || t.separator == ',')
}

// plainDigit replaces the typographer's and the East Asian forms of a number's characters, and drops a degree sign.
func plainDigit(r rune) rune {
	switch {
	case r >= '！' && r <= '～':
		return r - '！' + '!'
	case r == '\u2212':
		return '-'
	case r == '\u00a0' || r == '\u202f':
		return ' '
	case r == '’':
		return '\''
	case r == '°':
		return -1
	}
	return r
}
