package mobility

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
)

// The limits of a trace file.
const (
	maxFileSize = 256 << 20
	maxNodes    = 100_000
	maxMetres   = 1e7 // from the origin, which leaves room for UTM coordinates
)

// Read returns the tracks in an ns-2 movement file or a CSV file, which it tells apart by content.
func Read(path string) ([]Track, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	parse := parseCSV
	if strings.Contains(string(text), "$node_(") {
		parse = parseNS2
	}
	tracks, err := parse(string(text))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s:%w", path, err)
	case len(tracks) == 0:
		return nil, fmt.Errorf("%s: has no tracks; give an ns-2 movement file, or CSV with the columns time, node, x and y", path)
	}
	return tracks, nil
}

// A lineError begins with its line number, to follow a file's name and a colon.
func lineError(line int, err error) error { return fmt.Errorf("%d: %w", line, err) }

// parseNumber reads the named field, which is from lo to hi.
func parseNumber(name, text string, lo, hi float64) (float64, error) {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || v < lo || v > hi {
		return 0, fmt.Errorf("%s %.40q: must be a number from %.0f to %.0f", name, text, lo, hi)
	}
	return v, nil
}
