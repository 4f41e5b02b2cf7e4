package report

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/kimononet/kimono/internal/textfile"
)

// A Writer writes one line for each run, as JSON or CSV. A line is whole once Write returns,
// so a job that is cut short keeps the runs that it finished.
type Writer struct {
	json   *json.Encoder
	csv    *csv.Writer
	headed bool
}

// NewWriter writes CSV if asCSV is set, and otherwise JSON.
func NewWriter(w io.Writer, asCSV bool) *Writer {
	if asCSV {
		return &Writer{csv: csv.NewWriter(w)}
	}
	return &Writer{json: json.NewEncoder(w)}
}

// Write adds a run.
func (w *Writer) Write(r Run) error {
	if w.json != nil {
		r.Latency = addMap(nil, r.Latency) // an object even when it is empty
		return w.json.Encode(r)
	}
	var header, row []string
	for _, c := range append(r.cells(), r.optionalCells()...) {
		header, row = append(header, c.name), append(row, c.get())
	}
	rows := [][]string{header, row}
	if w.headed {
		rows = rows[1:]
	}
	w.headed = true
	return w.csv.WriteAll(rows)
}

// A cell is one column of a Run in CSV.
type cell struct {
	name string
	get  func() string
	set  func(string) error
}

func (r *Run) cells() []cell {
	cells := []cell{
		textCell("protocol", &r.Protocol), textCell("scenario", &r.Scenario), textCell("setup", &r.Setup),
		textCell("setting", &r.Setting), textCell("value", &r.Value), numberCell("seed", &r.Seed),
	}
	for _, c := range r.counters() {
		cells = append(cells, numberCell(c.name, c.field))
	}
	return append(cells, mapCell("drops", &r.Drops), mapCell("latency_us", (*map[int64]int64)(&r.Latency)))
}

// optionalCells are the columns that a file of the first release lacks.
func (r *Run) optionalCells() []cell {
	cells := []cell{numberCell("measured_us", &r.Measured), numberCell("airtime_us", &r.Airtime), numberCell("busiest_us", &r.Busiest), groundCell(&r.Ground)}
	return append(cells, r.Kinds.cells()...)
}

// textCell puts an apostrophe before what a spreadsheet would take for a formula.
func textCell(name string, field *string) cell {
	get := func() string {
		if strings.IndexAny(*field, "=+-@'") == 0 {
			return "'" + *field
		}
		return *field
	}
	return cell{name, get, func(text string) error { *field = strings.TrimPrefix(text, "'"); return nil }}
}

func numberCell[T int64 | uint64](name string, field *T) cell {
	set := func(text string) error {
		n, err := strconv.ParseUint(text, 10, 64)
		*field = T(n)
		return err
	}
	return cell{name, func() string { return fmt.Sprint(*field) }, set}
}

// mapCell writes "key=count key=count".
func mapCell[K string | int64](name string, field *map[K]int64) cell {
	get := func() string {
		var pairs []string
		for _, k := range slices.Sorted(maps.Keys(*field)) {
			pairs = append(pairs, fmt.Sprintf("%v=%d", k, (*field)[k]))
		}
		return strings.Join(pairs, " ")
	}
	set := func(text string) error {
		*field = map[K]int64{}
		for pair := range strings.FieldsSeq(text) {
			var key K
			var n int64
			if _, err := fmt.Sscan(strings.Replace(pair, "=", " ", 1), &key, &n); err != nil {
				return err
			}
			(*field)[key] += n
		}
		return nil
	}
	return cell{name, get, set}
}

const maxFileSize = 1 << 30

// AddFile adds the runs in a file that a Writer wrote, or in several such files joined end to end.
func (t *Tally) AddFile(path string) error {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return err
	}
	var header []string
	number, runs := 0, 0
	for line := range strings.Lines(string(text)) {
		number++
		r, err := parseLine(strings.TrimSpace(line), &header)
		if err == nil && r != nil {
			runs++
			if err = r.check(); err == nil {
				err = t.Add(*r)
			}
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", path, number, err)
		}
	}
	if runs == 0 {
		return fmt.Errorf("%s: has no runs; give a file that --per-run wrote", path)
	}
	return nil
}

var errNotRun = errors.New("not a whole run as --per-run writes it")

// parseLine returns no run for a blank line, or for a CSV header, which it keeps.
func parseLine(line string, header *[]string) (*Run, error) {
	r := new(Run)
	if strings.Trim(line, ", ") == "" {
		return nil, nil
	}
	if line[0] == '{' {
		decoder := json.NewDecoder(strings.NewReader(line))
		decoder.DisallowUnknownFields() // so that a summary is not taken for a run
		if decoder.Decode(r) != nil || decoder.More() {
			return nil, errNotRun
		}
		return r, nil
	}
	fields := csv.NewReader(strings.NewReader(line))
	fields.TrimLeadingSpace = true
	row, err := fields.Read()
	switch {
	case err == nil && slices.ContainsFunc(row, named("hops_sum")):
		*header = row
		return nil, nil
	case err != nil || len(row) != len(*header):
		return nil, errNotRun
	}
	cells := r.cells()
	if slices.ContainsFunc(*header, named("measured_us")) {
		cells = append(cells, r.optionalCells()...)
	}
	for _, c := range cells {
		if i := slices.IndexFunc(*header, named(c.name)); i < 0 || c.set(strings.TrimSpace(row[i])) != nil {
			return nil, fmt.Errorf("%s: %w", c.name, errNotRun)
		}
	}
	return r, nil
}

func named(name string) func(string) bool {
	return func(field string) bool { return strings.EqualFold(strings.TrimSpace(field), name) }
}

// check refuses a run that no simulation could have given, as one that was cut short or edited.
func (r *Run) check() error {
	text := strings.Join(slices.AppendSeq([]string{r.Protocol, r.Setting, r.Value, r.Ground.names()}, maps.Keys(r.Drops)), "")
	for name, kind := range r.Kinds {
		if text += name; !kind.addsUp() {
			return errNotRun
		}
	}
	switch {
	case r.Protocol == "" || r.Setup == "" || strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) }),
		slices.ContainsFunc(r.counters(), counter.negative), r.Measured < 0, r.Airtime < 0:
		return errNotRun
	case r.Delivered+r.Held+total(r.Drops) != r.Sent || total(r.Latency) != r.Delivered:
		return fmt.Errorf("its packets do not add up: %w", errNotRun)
	}
	return nil
}
