package mobility

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

// The limits of a trace file.
const (
	maxNodes  = 100_000
	maxRows   = 20_000_000
	maxMetres = 1e7 // from the origin, which leaves room for UTM coordinates
)

// ErrFormat is for text that is no trace.
var ErrFormat = errors.New("is not ns-2, BonnMotion or SUMO movement, nor CSV with the columns time, node, x and y")

var errTooManyNodes = fmt.Errorf("the limit is %d nodes", maxNodes)

// A Trace is what a file of movements in metres holds.
type Trace struct {
	Tracks   []Track
	Spans    []Span       // of each track; nil if all nodes are there throughout
	Origin   geo.Position // of the map, if the file was in degrees
	OneOfSet bool         // the file is one aircraft's, and names no node
	Warnings []string     // what was guessed or left out, and what cannot be right
}

// A Span is the time for which a node takes part.
type Span struct{ Enters, Leaves time.Duration }

func (t *Trace) warnf(format string, args ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, args...))
}

// Parse reads a trace in the format that its content shows.
func Parse(text []byte) (t Trace, err error) {
	switch {
	case table.Root(text) == "fcd-export":
		t, err = parseFCD(text)
	case bytes.Contains(text, []byte("$node_(")):
		t, err = parseNS2(string(text))
	case isBonnMotion(text):
		t, err = parseBonnMotion(string(text))
	default:
		t, err = parseCSV(text)
	}
	if err != nil {
		return Trace{}, err
	}
	if len(t.Tracks) == 0 {
		return Trace{}, errors.New("has no tracks: no row gives a time and a place")
	}
	t.startAtZero()
	t.checkSpeeds()
	return t, nil
}

// startAtZero moves a trace whose times are those of a clock on the wall.
func (t *Trace) startAtZero() {
	begins := Forever
	for i, track := range t.Tracks {
		if begins = min(begins, track[0].Time); t.Spans != nil {
			begins = min(begins, t.Spans[i].Enters)
		}
	}
	if begins < time.Hour {
		return
	}
	t.warnf("its times begin at %.0f s, so the run starts there", begins.Seconds())
	for i, track := range t.Tracks {
		for j := range track {
			track[j].Time -= begins
		}
		if t.Spans != nil {
			if t.Spans[i].Enters -= begins; t.Spans[i].Leaves != Forever {
				t.Spans[i].Leaves -= begins
			}
		}
	}
}

// checkSpeeds warns of legs that no vehicle could fly. A jump, which takes no time, is meant.
func (t *Trace) checkSpeeds() {
	var legs int
	var fastest float64
	for _, track := range t.Tracks {
		for i := 1; i < len(track); i++ {
			if d := track[i].Time - track[i-1].Time; d >= time.Microsecond {
				if speed := track[i].At.Sub(track[i-1].At).Length() / d.Seconds(); speed > table.MaxSpeed {
					legs, fastest = legs+1, max(fastest, speed)
				}
			}
		}
	}
	if legs > 0 {
		t.warnf("%d of its legs are flown faster than %d m/s, at up to %.0f m/s; check that it is in seconds and metres", legs, table.MaxSpeed, fastest)
	}
}

// parseNumber reads the named field, which is from lo to hi.
func parseNumber(name, text string, lo, hi float64) (float64, error) {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || v < lo || v > hi {
		return 0, fmt.Errorf("%s %.40q: must be a number from %.0f to %.0f", name, text, lo, hi)
	}
	return v, nil
}
