package flightlog

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/textfile/table"
)

const (
	// defaultSpeed, in metres a second, is for a route that states none. It is ArduCopter's default.
	defaultSpeed = 10

	// Places without times are a recording if they lie closer than sampleGap metres, and otherwise a route.
	sampleGap = 50

	// Below restSpeed, in metres a second, a stated speed is mostly noise.
	restSpeed = 0.5

	// MaxStep shortens longer pauses, so that no log overflows a Duration.
	MaxStep = 2 * time.Hour
)

func seconds(s float64) time.Duration { return time.Duration(min(s, MaxStep.Seconds()) * 1e9) }

// settleTimes mends a clock that is missing, out of order, or coarser than the fixes.
func (s *sheet) settleTimes(f *Flight) {
	var forward, backward, shared int
	last := -1
	for i, fix := range f.Fixes {
		if fix.At == table.Unknown {
			continue
		}
		switch {
		case last < 0:
		case fix.At > f.Fixes[last].At:
			forward++
			interpolate(f.Fixes[last : i+1])
		case fix.At < f.Fixes[last].At:
			backward++
		case fix.Position != f.Fixes[last].Position:
			shared++
		}
		last = i
	}
	switch {
	case len(f.Fixes) == 1:
		return
	case forward+backward == 0 && (shared > 0 || f.Fixes[0].At == table.Unknown || f.Fixes[1].At == table.Unknown):
		s.pace(f)
		return
	case backward > forward/3 && (backward > 1 || forward == 0 || f.Fixes[0].Dated):
		s.sort(f)
	case backward > 0:
		s.Warnf("its time runs backward at %d of its rows, which are put a second after the row before", backward)
	}
	if shared > len(f.Fixes)/4 {
		s.Warnf("its times are in steps of %v, which several rows share; those rows are spaced evenly", spread(f.Fixes))
	}
}

// sort leaves out the fixes that have no time, since nothing tells where they belong.
func (s *sheet) sort(f *Flight) {
	all := len(f.Fixes)
	f.Fixes = slices.DeleteFunc(f.Fixes, func(fix Fix) bool { return fix.At == table.Unknown })
	slices.SortStableFunc(f.Fixes, func(a, b Fix) int { return cmp.Compare(a.At, b.At) })
	if s.Warnf("its rows are not in order of time, and were sorted"); len(f.Fixes) < all {
		s.Warnf("skipped %d rows that have no time to be sorted by", all-len(f.Fixes))
	}
}

// interpolate gives times to the fixes between the first and the last.
func interpolate(fixes []Fix) {
	last := len(fixes) - 1
	for i := 1; i < last; i++ {
		fixes[i].At = fixes[0].At + (fixes[last].At-fixes[0].At)/time.Duration(last)*time.Duration(i)
	}
}

// spread spaces the fixes that share a time over the clock's tick, which it returns.
// The first and the last tick are seldom recorded whole, so they take the rate of their neighbours.
func spread(fixes []Fix) (tick time.Duration) {
	var runs [][]Fix
	tick = time.Minute
	for start, i := 0, 1; i <= len(fixes); i++ {
		if i < len(fixes) && fixes[i].At == fixes[start].At {
			continue
		}
		if fixes[start].At != table.Unknown {
			runs = append(runs, fixes[start:i])
			if i < len(fixes) && fixes[i].At > fixes[start].At {
				tick = min(tick, fixes[i].At-fixes[start].At)
			}
		}
		start = i
	}
	for n, run := range runs {
		slots, first := len(run), 0
		if n == 0 && len(runs) > 1 {
			slots = max(slots, len(runs[1]))
			first = slots - len(run)
		} else if n == len(runs)-1 && n > 0 {
			slots = max(slots, len(runs[n-1]))
		}
		for i := range run {
			run[i].At += (tick * time.Duration(first+i) / time.Duration(slots)).Round(time.Microsecond)
		}
	}
	return tick
}

// pace makes up the times of a flight that has none: from its speeds, or else as a route or a recording.
func (s *sheet) pace(f *Flight) {
	fixes, speed := f.Fixes, 0.0
	gaps := make([]float64, len(fixes)-1)
	for i := range gaps {
		gaps[i] = ground(fixes[i], fixes[i+1])
	}
	isRoute := slices.Sorted(slices.Values(gaps))[len(gaps)/2] > sampleGap
	if moving := slices.IndexFunc(fixes, func(f Fix) bool { return f.Speed >= restSpeed }); moving >= 0 {
		speed = fixes[moving].Speed
		s.Warnf("has no times that tell its rows apart, so it is flown at the speeds in column %.40q", s.speed.Name)
	} else if f.Assumed = true; isRoute {
		speed = defaultSpeed
		s.Warnf("has neither times nor speeds, so it is flown at %d m/s", defaultSpeed)
	} else {
		s.Warnf("has no times that tell its rows apart, so they are taken to be a second apart")
	}
	var at time.Duration
	for i := range fixes {
		fix := &fixes[i]
		fix.At, fix.Dated = at, false
		if fix.Speed >= restSpeed {
			speed = fix.Speed
		} else if isRoute { // Litchi writes 0 for "as before"
			fix.Speed, fix.HasSpeed = 0, false
		}
		if i < len(gaps) && gaps[i] > 0 && (isRoute || fix.Speed >= restSpeed) {
			at += seconds(gaps[i] / speed)
		} else {
			at += time.Second
		}
	}
}

// checkSpeeds compares the stated speeds with the positions and times. They may show the column's unit.
func (s *sheet) checkSpeeds(fixes []Fix) {
	const maxStep, minSteps, minSpeed, tolerance = 5 * time.Second, 4, 2, 1.5
	var stated, flown, duration float64
	steps := 0
	for i := 1; i < len(fixes); i++ {
		a, b := fixes[i-1], fixes[i]
		if a.At != table.Unknown && b.At > a.At && b.At-a.At <= maxStep && a.Speed >= minSpeed {
			step := (b.At - a.At).Seconds()
			stated, flown, duration, steps = stated+a.Speed*step, flown+ground(a, b), duration+step, steps+1
		}
	}
	if steps < minSteps || flown < stated*tolerance && stated < flown*tolerance {
		return
	}
	for _, unit := range speedUnits() {
		if s.speed.Unit == 0 && math.Abs(stated*unit.Size/flown-1) < 0.05 {
			for i := range fixes {
				fixes[i].Speed *= unit.Size
			}
			s.Warnf("column %.40q states no unit, and is read as %s, which fits the positions", s.speed.Name, strings.Fields(unit.Names)[0])
			return
		}
	}
	s.Warnf("column %.40q gives %.3g m/s where the positions and times give %.3g m/s; check the units of both", s.speed.Name, stated/duration, flown/duration)
}
