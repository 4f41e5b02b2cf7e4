package table

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Units of time, in microseconds.
const (
	second  = 1e6
	dayUnit = 86400 * second
)

const (
	// A number of seconds in this range, from 2001 to 2198, counts from 1970.
	unixEra, unixEraEnd = 1e9 * time.Second, 7.2e9 * time.Second

	// A spreadsheet keeps a date as days since 30 December 1899. These are 1970, 1982 and 2100.
	day1970, firstDay, lastDay = 25569, 30000, 73051

	// MaxSpeed is more metres a second than any vehicle of ours can do.
	MaxSpeed = 350

	// A clock is suspect if its rows are longStep apart, and the vehicle creeps along at less than minSpeed.
	longStep = 20 * second
	minSpeed = 0.1

	// A vehicle that stays within restRadius metres may only be showing the noise of its receiver.
	restRadius = 10
)

// Motion tells how far a vehicle goes, which is evidence for the unit of its times.
type Motion struct {
	// Distance is the metres between two of the rows, by their place in the list. It is 0 between two vehicles.
	Distance func(i, j int) float64

	// Sampled is true of a recording, whose rows follow each other closely. A plan's may be far apart.
	Sampled bool
}

// evidence is what a column of numbers shows, in its own unit.
type evidence struct {
	largest, step float64 // step is the median
	speed         float64 // the mean
	rows          int
	travels       bool
}

func gather(numbers []float64, m Motion) (e evidence) {
	var steps []float64
	var metres, span float64
	for i, v := range numbers {
		if v > e.largest {
			e.largest = v
		}
		if i == 0 {
			continue
		}
		if step := math.Abs(v - numbers[i-1]); step > 0 {
			steps, span = append(steps, step), span+step
		}
		metres += m.Distance(i-1, i)
		e.travels = e.travels || m.Distance(0, i) > restRadius
	}
	if e.rows = len(numbers); len(steps) > 0 {
		slices.Sort(steps)
		e.step, e.speed = steps[(len(steps)-1)/2], metres/span
	}
	return e
}

// creeps reports whether the rows are too far apart for the distance between them, in that unit.
func (e evidence) creeps(unit float64) bool {
	return e.step*unit >= longStep && (e.speed*second/unit < minSpeed || !e.travels && unit < second)
}

func (e evidence) isUnix(unit float64) bool {
	seconds := e.largest * unit / second
	return seconds >= unixEra.Seconds() && seconds < unixEraEnd.Seconds()
}

// unit guesses the unit, which is seconds unless those cannot be right.
func (e evidence) unit(sampled bool) (unit float64, name string) {
	const enoughRows, hours = 10, 2 * 3600
	tooFast := e.speed > MaxSpeed && e.speed/86400 < MaxSpeed
	if e.largest >= firstDay && e.largest < lastDay && (e.step > 0 && e.step < 0.001 || tooFast && e.step < 0.5) || e.largest < 1 && tooFast && e.step < 0.001 {
		return dayUnit, "a spreadsheet's day numbers"
	}
	finer := []Unit{{"milliseconds", 1e3}, {"microseconds", 1}, {"nanoseconds", 1e-3}}
	for _, u := range finer {
		if e.isUnix(u.Size) && e.step*u.Size < hours*second {
			return u.Size, u.Names + " since 1970"
		}
	}
	convincing := e.step >= hours && (e.speed > 0 && sampled || e.rows >= enoughRows) || sampled && e.rows >= enoughRows && e.travels && !e.isUnix(second)
	if !e.creeps(second) || !convincing {
		return second, ""
	}
	i := slices.IndexFunc(finer[:2], func(u Unit) bool { return !e.creeps(u.Size) })
	if i < 0 {
		i = 2
	}
	return finer[i].Size, finer[i].Names
}

// setNumbers sets the times of the rows that have a number, which is NaN for the others.
func (c *Clock) setNumbers(numbers []float64, m Motion) {
	if !slices.ContainsFunc(numbers, func(v float64) bool { return !math.IsNaN(v) }) {
		return
	}
	e, unit := gather(numbers, m), c.Column.Unit
	if unit == 0 {
		var name string
		if unit, name = e.unit(m.Sampled); name != "" {
			c.guess = fmt.Sprintf("states no unit, and is read as %s; if that is wrong, give it a name such as time_s, time_ms or time_us", name)
		} else if e.creeps(second) && e.speed > 0 && !e.isUnix(second) {
			c.guess = fmt.Sprintf("states no unit, and as seconds it gives a speed of only %.2g m/s; if that is wrong, give it a name such as time_ms", e.speed)
		}
	}
	c.Dated = e.isUnix(unit)
	start, precision := 0.0, time.Microsecond
	if unit == dayUnit {
		if c.Dated, precision = e.largest >= firstDay, precisionOfDays(numbers); c.Dated {
			start = day1970
		}
	}
	for i, v := range numbers {
		if micros := math.Round((v - start) * unit); micros < unixEraEnd.Seconds()*second && micros > -unixEra.Seconds()*second {
			c.At[i] = (time.Duration(micros) * time.Microsecond).Round(precision)
		}
	}
}

// precisionOfDays undoes a spreadsheet's rounding, as of one second to 0.00001 days. It is the
// coarsest step of which all the numbers could be multiples.
func precisionOfDays(days []float64) time.Duration {
	lastDigit := 1e-5
	for _, d := range days {
		for lastDigit > 1e-9 && math.Abs(math.Remainder(d, lastDigit)) > 2e-11 {
			lastDigit /= 10
		}
	}
	for precision := time.Second; precision > time.Millisecond; precision /= 10 {
		misses := func(d float64) bool {
			return math.Abs(math.Remainder(d*86400, precision.Seconds())) > lastDigit*86400*0.501
		}
		if !slices.ContainsFunc(days, misses) {
			return precision
		}
	}
	return time.Millisecond
}
