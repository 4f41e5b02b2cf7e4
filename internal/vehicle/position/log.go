package position

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/internal/vehicle/flightlog"
	"github.com/kimononet/kimono/proto/geo"
)

// untimedStep is the time assumed between two fixes, where the log gives none or runs backward.
const untimedStep = time.Second

// A Log is a recording or a mission, with at least one Flight.
type Log struct {
	Flights  []Flight
	Warnings []string // what was guessed or left out, and what cannot be right
}

// A Flight is the way of one vehicle, with at least one Sample.
type Flight struct {
	Vehicle string // its name in a log of several
	Samples []Sample
	Home    geo.Position // where it starts from: a mission's home, or else the first fix
}

// ReadFlight returns the flight of a vehicle in a file, or of the first if vehicle is empty. The warnings
// name the file. If they are of other vehicles, they give option as the way to choose one.
func ReadFlight(path, vehicle, option string) (_ Flight, warnings []string, err error) {
	raw, err := flightlog.Open(path)
	if err != nil {
		return Flight{}, nil, err
	}
	log, err := ParseLog(raw)
	if err != nil {
		return Flight{}, nil, textfile.Named(path, err)
	}
	chosen := slices.IndexFunc(log.Flights, func(f Flight) bool { return vehicle == "" || strings.EqualFold(f.Vehicle, vehicle) })
	if chosen < 0 {
		return Flight{}, nil, fmt.Errorf("%s: has no vehicle %q, only %s", path, vehicle, log.vehicles())
	}
	if vehicle == "" && len(log.Flights) > 1 {
		log.warnf("holds %d vehicles (%s), and only the first is read; choose one with %s", len(log.Flights), log.vehicles(), option)
	}
	for _, w := range log.Warnings {
		warnings = append(warnings, path+": "+w)
	}
	return log.Flights[chosen], warnings, nil
}

func (l *Log) vehicles() string {
	const shown = 10
	var names []string
	for _, f := range l.Flights[:min(len(l.Flights), shown)] {
		names = append(names, fmt.Sprintf("%q", f.Vehicle))
	}
	if len(l.Flights) > shown {
		names = append(names, "…")
	} else if len(l.Flights) == 1 && l.Flights[0].Vehicle == "" {
		return "one without a name"
	}
	return strings.Join(names, ", ")
}

func (l *Log) warnf(format string, args ...any) {
	l.Warnings = append(l.Warnings, fmt.Sprintf(format, args...))
}

// ParseLog reads a file in the format that its content shows. Velocities that it lacks are derived from its positions.
func ParseLog(raw []byte) (l Log, err error) {
	if err := l.read(raw); err != nil {
		return Log{}, err
	}
	if len(l.Flights) == 0 {
		return Log{}, errors.New("has no fix: nothing in it gives a position")
	}
	l.check()
	return l, nil
}

// read tries the formats that have checksums before CSV, which almost any text resembles.
func (l *Log) read(raw []byte) error {
	if err := l.readTlog(raw); err != nil || len(l.Flights) > 0 {
		return err
	}
	text := textfile.Clean(raw)
	if table.Root(text) != "gpx" { // whose comments may quote sentences
		for _, p := range slices.CompactFunc([][]byte{raw, text}, bytes.Equal) { // noise at the start of a raw log can pass for UTF-16
			if reports, ok := readNMEA(p); ok {
				return l.add(flightlog.Flight{}, reports)
			}
		}
	}
	parsed, err := flightlog.Parse(text)
	if errors.Is(err, flightlog.ErrFormat) {
		if _, _, _, mavlink := nextFrame(raw); mavlink || len(bytes.TrimSpace(text)) == 0 {
			return nil
		}
	}
	l.Warnings = parsed.Warnings
	for _, f := range parsed.Flights {
		err = errors.Join(err, l.add(f, reportsOf(f)))
	}
	return err
}

func reportsOf(f flightlog.Flight) []report {
	reports := make([]report, len(f.Fixes))
	for i, fix := range f.Fixes {
		r := &reports[i]
		r.Fix, r.HasSpeed, r.HasCourse = fix.Fix, fix.HasSpeed, fix.HasCourse
		if fix.Dated {
			r.stamp(time.Unix(0, int64(fix.At)))
		} else if fix.At != table.Unknown {
			r.At, r.timed = fix.At, true
		}
	}
	return reports
}

// add adds the flight that f describes, with those reports as its fixes.
func (l *Log) add(f flightlog.Flight, reports []report) error {
	switch {
	case len(reports) > flightlog.MaxFixes: // each reader stops soon after
		return flightlog.ErrTooManyFixes
	case len(reports) == 0:
		return nil
	case !f.Home.HasAlt:
		f.Home = reports[0].Position
	}
	l.Flights = append(l.Flights, Flight{f.Vehicle, timeline(reports, f.Assumed), f.Home})
	return nil
}

// check warns of steps that no vehicle could have flown.
func (l *Log) check() {
	const minLeap = 20 // metres; a shorter step may be a receiver's noise
	var steps, tooFast, zigzags int
	var first string
	for _, f := range l.Flights {
		for i := 1; i < len(f.Samples); i++ {
			a, b := f.Samples[i-1], f.Samples[i]
			leap, seconds := a.Point().Distance(b.Point()), (b.At - a.At).Seconds()
			if steps++; leap < minLeap {
				continue
			}
			if i > 1 && leap/seconds > 50 && f.Samples[i-2].Point().Distance(b.Point()) < leap/3 {
				zigzags++
			}
			if leap/seconds > maxDerivedSpeed {
				if tooFast++; tooFast == 1 {
					first = fmt.Sprintf("%.0f m in %v, to %.6f,%.6f", leap, b.At-a.At, b.Lat, b.Lon)
				}
			}
		}
	}
	if zigzags > max(steps/4, 2) {
		l.warnf("jumps back and forth between places, as a log of several vehicles does; give each its own file, or name them in a column \"vehicle\"")
	} else if tooFast > 0 {
		l.warnf("moves faster than %d m/s in %d of its %d steps, first by %s; check its times and positions", maxDerivedSpeed, tooFast, steps, first)
	}
}

// readNMEA returns a report for each epoch with a fix, and whether p is NMEA at all.
func readNMEA(p []byte) (epochs []report, ok bool) {
	if bytes.IndexByte(p, '$') < 0 && utf8.Valid(p) { // plain text, without a sentence or a binary message
		return nil, false
	}
	var d nmeaDecoder
	for chunk := range slices.Chunk(p, readSize) {
		reports, _ := d.decode(time.Unix(0, 0), chunk, netip.AddrPort{})
		for _, r := range reports {
			if r.amends {
				epochs = epochs[:len(epochs)-1]
			}
			epochs = append(epochs, r)
		}
		if len(epochs) > flightlog.MaxFixes {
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

// timeline puts reports on a clock that starts at zero and only advances, and completes their velocities,
// unless their times are only assumed.
func timeline(reports []report, assumed bool) []Sample {
	samples := make([]Sample, len(reports))
	for i, r := range reports {
		samples[i] = r.Sample
		samples[i].At = 0
		if i > 0 {
			samples[i].At = samples[i-1].At + step(reports[i-1], r)
		}
		// A fix's velocity points to the next fix. The last fix keeps the velocity that brought it there.
		for _, from := range []int{i, i - 1} {
			if assumed || from < 0 || from+1 == len(reports) || !reports[from].timed || !reports[from+1].timed {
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
	return min(max(to.At-from.At, time.Microsecond), flightlog.MaxStep)
}
