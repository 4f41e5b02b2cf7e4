package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/mobility"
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

func (m movement) Set(text string) error {
	if kind := mobility.Kind(strings.ToLower(text)); slices.Contains(mobility.Kinds(), kind) {
		m.s.Mobility.Kind, m.s.Tracks = kind, nil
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
	}
	m.s.Tracks, m.s.Nodes = tracks, len(tracks)
	return nil
}

func resolve(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}
