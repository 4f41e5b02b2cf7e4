package position

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/textfile"
)

const (
	// A log is read whole, and these bound the memory that it takes.
	maxLogSize  = 256 << 20
	maxLogFixes = 1 << 20

	// untimedStep is the time assumed between two fixes, where the log gives none or runs backward.
	untimedStep = time.Second

	// maxStep shortens longer pauses, so that no log overflows a Duration.
	maxStep = 2 * time.Hour
)

// ReadLog returns the fixes of an NMEA, tlog, GPX or CSV file, of which there is at least one.
// The content tells the format. Velocities that the file lacks are derived from its positions.
func ReadLog(path string) ([]Sample, error) {
	raw, err := textfile.ReadRaw(path, maxLogSize)
	if err != nil {
		return nil, err
	}
	samples, err := parseLog(raw)
	if bad := (lineError{}); errors.As(err, &bad) {
		return nil, fmt.Errorf("%s:%d: %w", path, bad.line, bad.error)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

// A lineError is a mistake on one line of a file.
type lineError struct {
	line int
	error
}

func parseLog(raw []byte) ([]Sample, error) {
	reports, err := readAny(raw)
	if err != nil {
		return nil, err
	}
	if len(reports) > maxLogFixes { // each reader stops soon after
		return nil, fmt.Errorf("has more than the limit of %d fixes; split it", maxLogFixes)
	}
	// Loggers write 0,0 for no fix. It is a place only in a track that goes on nearby.
	if !slices.ContainsFunc(reports, func(r report) bool { return r.nearZero() && !r.atZero() }) {
		reports = slices.DeleteFunc(reports, report.atZero)
	}
	if len(reports) == 0 {
		return nil, errors.New("has no fix: nothing in it gives a position")
	}
	return timeline(reports), nil
}

// readAny tries the formats that have checksums before CSV, which almost any text resembles.
func readAny(raw []byte) ([]report, error) {
	if tlog := readTlog(raw); len(tlog) > 0 {
		return tlog, nil
	}
	text := textfile.Clean(raw)
	if isGPX(text) {
		return readGPX(text)
	}
	for _, p := range [][]byte{raw, text} { // noise at the start of a raw log can pass for UTF-16
		if reports, ok := readNMEA(p); ok {
			return reports, nil
		}
	}
	if _, _, _, mavlink := nextFrame(raw); mavlink || len(bytes.TrimSpace(text)) == 0 {
		return nil, nil
	}
	return readCSV(text)
}

// readNMEA returns a report for each epoch with a fix, and whether p is NMEA at all.
func readNMEA(p []byte) (epochs []report, ok bool) {
	var d nmeaDecoder
	for chunk := range slices.Chunk(p, readSize) {
		reports, _ := d.decode(time.Unix(0, 0), chunk, netip.AddrPort{})
		for _, r := range reports {
			if r.amends {
				epochs = epochs[:len(epochs)-1]
			}
			epochs = append(epochs, r)
		}
		if len(epochs) > maxLogFixes {
			break
		}
	}
	// The date may first come some fixes into the log.
	for i := len(epochs) - 2; i >= 0; i-- {
		if e, next := &epochs[i], epochs[i+1]; e.Time.IsZero() && e.timed && !next.Time.IsZero() {
			e.Time = next.Time.Add(e.At - next.At)
		}
	}
	return epochs, !d.parsedAt.IsZero()
}

// timeline puts reports on a clock that starts at zero and only advances, and completes their velocities.
func timeline(reports []report) []Sample {
	samples := make([]Sample, len(reports))
	for i, r := range reports {
		samples[i] = r.Sample
		samples[i].At = 0
		if i > 0 {
			samples[i].At = samples[i-1].At + step(reports[i-1], r)
		}
		// A fix's velocity points to the next fix. The last fix keeps the velocity that brought it there.
		for _, from := range []int{i, i - 1} {
			if from < 0 || from+1 == len(reports) || !reports[from].timed || !reports[from+1].timed {
				continue
			}
			if v, ok := velocity(reports[from].Sample, reports[from+1].Sample); ok {
				samples[i].derive(v)
				if !r.hasClimb {
					samples[i].Climb = v.Climb
				}
				break
			}
		}
	}
	return samples
}

func step(from, to report) time.Duration {
	if !from.timed || !to.timed || to.At < from.At {
		return untimedStep
	}
	return min(max(to.At-from.At, time.Microsecond), maxStep)
}
