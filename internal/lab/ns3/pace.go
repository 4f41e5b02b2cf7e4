package ns3

import (
	"fmt"
	"time"
)

const (
	// tolerance is the lag that counts as late: a fifth of the shortest deadline that a report has.
	tolerance = 20 * time.Millisecond

	// maxLate is the share of the time that ns-3 may be late before a result is in doubt.
	maxLate = 0.01
)

// Pace says how well ns-3 has kept to real time. A frame is delayed by the lag, on top of what the
// model gives it.
type Pace struct {
	WorstLag float64 `json:"lag_max_ms"`
	Late     float64 `json:"late"` // the share of the time that the lag was over the tolerance

	late, total time.Duration
}

// Since is p with Late counted only from an earlier Pace on.
func (p Pace) Since(earlier Pace) Pace {
	if p.total >= earlier.total { // or else it has been reset meanwhile
		p.late, p.total = p.late-earlier.late, p.total-earlier.total
	}
	return p.withShare()
}

// Add is the Pace of two periods together.
func (p Pace) Add(other Pace) Pace {
	return Pace{WorstLag: max(p.WorstLag, other.WorstLag), late: p.late + other.late, total: p.total + other.total}.withShare()
}

func (p Pace) withShare() Pace {
	p.Late = float64(p.late) / float64(max(1, p.total))
	return p
}

// over is the Pace of the time between two reports, all of which is charged with its worst lag.
func over(period, lag time.Duration) Pace {
	p := Pace{WorstLag: lag.Seconds() * 1000, total: period}
	if lag > tolerance {
		p.late = period
	}
	return p.withShare()
}

// Behind reports whether the lag was enough to spoil a measurement.
func (p Pace) Behind() bool { return p.Late > maxLate }

// String is a sentence about p, with the remedy if there is need of one.
func (p Pace) String() string {
	if !p.Behind() {
		return fmt.Sprintf("ns-3 kept to real time, with a lag of at most %.0f ms", p.WorstLag)
	}
	return fmt.Sprintf("ns-3 fell behind real time, by over %d ms for %.0f%% of the time and by %.0f ms at worst, "+
		"so delays are too long: free a core, or use fewer nodes or less traffic", tolerance.Milliseconds(), 100*p.Late, p.WorstLag)
}

// Pace covers the time since ResetPace, or else since the start.
func (a *Air) Pace() Pace {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.pace
}

// ResetPace forgets the lag so far.
func (a *Air) ResetPace() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.pace = Pace{}
}
