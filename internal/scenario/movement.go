package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario/mobility"
)

// movement is the name of a model, or a list of files: one trace, or a mission or log for each aircraft.
type movement struct {
	s   *Scenario
	dir string
}

// A traceError is a mistake inside a file of tracks.
type traceError struct{ error }

var errNoMovement = errors.New("must be waypoint, walk, gauss-markov, static, or a file that exists")

func (m movement) in(dir string) value { return movement{m.s, dir} }

func (m movement) String() string { return string(m.s.Mobility.Kind) }

func (m movement) isFile(text string) bool {
	return !slices.Contains(mobility.Kinds(), mobility.Kind(strings.ToLower(text)))
}

// Set takes a list with commas, as a repeated flag makes it. A model or a trace replaces what stands before it.
func (m movement) Set(text string) error {
	items := strings.Split(text, ",")
	if _, err := os.Stat(resolve(m.dir, text)); err == nil {
		items = []string{text}
	}
	var files fleet
	for _, item := range items {
		if item = strings.TrimSpace(item); !m.isFile(item) {
			m.s.Mobility.Kind, files = mobility.Kind(strings.ToLower(item)), fleet{}
			continue
		}
		if item == "" {
			return errNoMovement
		}
		for _, name := range expand(resolve(m.dir, item)) {
			if err := files.read(name); errors.Is(err, fs.ErrNotExist) && len(items) == 1 {
				return errNoMovement
			} else if err != nil {
				return traceError{err}
			}
		}
	}
	if err := files.fly(m.s); err != nil {
		return traceError{err}
	}
	return nil
}

// expand lists the files in a directory, or those that match a pattern, with "Drone 2" before "Drone 10".
func expand(name string) []string {
	var names []string
	if info, err := os.Stat(name); err != nil {
		names, _ = filepath.Glob(name) // a name that is no pattern matches nothing
	} else if info.IsDir() {
		entries, _ := os.ReadDir(name) // reading the directory as a file reports the cause
		for _, e := range entries {
			if !e.IsDir() && !strings.HasPrefix(e.Name(), ".") {
				names = append(names, filepath.Join(name, e.Name()))
			}
		}
	}
	if len(names) == 0 {
		return []string{name}
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Compare(padNumbers(a), padNumbers(b)) })
	return names
}

func padNumbers(name string) (padded string) {
	for name != "" {
		rest := strings.TrimLeft(name, "0123456789")
		if digits := name[:len(name)-len(rest)]; digits != "" {
			padded, name = padded+fmt.Sprintf("%020s", digits), rest
		} else {
			padded, name = padded+name[:1], name[1:]
		}
	}
	return padded
}

// fitMap reports whether the tracks fit on the flat map. It moves them to its origin if they are
// far from it, as UTM coordinates are.
func fitMap(tracks []mobility.Track) bool {
	low, high, height := tracks[0][0].At, tracks[0][0].At, 0.0
	for _, t := range tracks {
		for _, w := range t {
			low.X, low.Y, high.X, high.Y = min(low.X, w.At.X), min(low.Y, w.At.Y), max(high.X, w.At.X), max(high.Y, w.At.Y)
			height = max(height, math.Abs(w.At.Z))
		}
	}
	if low.Z = 0; low.Length() > nearOrigin {
		for _, t := range tracks {
			for i := range t {
				t[i].At = t[i].At.Sub(low)
			}
		}
	}
	return max(high.X-low.X, high.Y-low.Y) <= maxSide && height <= maxHeight
}

func resolve(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}
