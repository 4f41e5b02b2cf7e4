package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario/mobility"
)

// movement is the name of a model, or of a file of tracks.
type movement struct {
	s   *Scenario
	dir string
}

// A traceError is a mistake inside a file of tracks.
type traceError struct{ error }

func (m movement) in(dir string) value { return movement{m.s, dir} }

func (m movement) String() string { return string(m.s.Mobility.Kind) }

func (m movement) isFile(text string) bool {
	return !slices.Contains(mobility.Kinds(), mobility.Kind(strings.ToLower(text)))
}

func (m movement) Set(text string) error {
	if !m.isFile(text) {
		m.s.Mobility.Kind, m.s.Tracks = mobility.Kind(strings.ToLower(text)), nil
		return nil
	}
	name := resolve(m.dir, text)
	tracks, err := mobility.Read(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("must be waypoint, walk, gauss-markov, static, or a file that exists")
	case err != nil:
		return traceError{err}
	case len(tracks) < 2:
		return traceError{fmt.Errorf("%s: has one node's track, and a scenario needs at least two", name)}
	case !fitMap(tracks):
		return traceError{fmt.Errorf("%s: its tracks pass the limits of %d metres across and %d of height; they must be in metres", name, maxSide, maxHeight)}
	}
	m.s.Tracks, m.s.Nodes = tracks, len(tracks)
	return nil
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
