package position

import (
	"encoding/binary"
	"slices"
	"strconv"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/flightlog"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// stampSize is the size of the time, in microseconds, that precedes each frame of a tlog.
const stampSize = 8

// A recording is the part of a tlog that is one system's.
type recording struct {
	vehicle
	reports []report
	uptimes []time.Duration // of each report, by the autopilot's clock

	navigation navigation
	disowned   int      // estimates that the autopilot's other messages called bad
	standIns   []report // from its lesser messages, until it gives an estimate
}

// readTlog adds the flights in a ground station's log, in the order in which their autopilots first speak.
func (l *Log) readTlog(raw []byte) error {
	var systems [256]recording
	var heard []*recording
	for fixes := 0; ; {
		f, start, end, ok := nextFrame(raw)
		if !ok {
			break
		}
		rec := &systems[f.system]
		ours := rec.accepts(f)
		if ours && !slices.Contains(heard, rec) {
			heard = append(heard, rec)
		}
		if ours && start >= stampSize && rec.take(time.UnixMicro(int64(binary.BigEndian.Uint64(raw[start-stampSize:]))), f) {
			fixes++
		}
		if raw = raw[end:]; fixes > flightlog.MaxFixes {
			return flightlog.ErrTooManyFixes
		}
	}
	for _, rec := range heard {
		if rec.disowned > 0 {
			l.warnf("system %d sent %d positions while it had no fix, and they are left out", rec.system, rec.disowned)
		}
		if len(rec.reports) == 0 {
			rec.reports, rec.uptimes = rec.standIns, make([]time.Duration, len(rec.standIns))
		}
		if !rec.useUptimes() {
			l.warnf("the clock of system %d counts microseconds for milliseconds, so the log's own times are used", rec.system)
		}
		if rec.dropZeroVelocity() {
			l.warnf("system %d moves, but always states a speed of 0, so its velocity is derived from its positions", rec.system)
		}
		if err := l.add(flightlog.Flight{Vehicle: strconv.Itoa(int(rec.system))}, rec.reports); err != nil {
			return err
		}
	}
	return nil
}

// take reports whether a frame gave a fix.
func (rec *recording) take(stamp time.Time, f frame) bool {
	r, ok := rec.navigation.take(stamp, f)
	r.stamp(stamp)
	switch {
	case f.message != mavlink.GlobalPositionInt:
		if ok = ok && len(rec.reports) == 0; ok {
			rec.standIns = append(rec.standIns, r)
		}
		return ok
	case !r.placed():
		return false
	case !rec.navigation.believes(stamp, r):
		rec.disowned++
		return false
	}
	rec.reports, rec.uptimes = append(rec.reports, r), append(rec.uptimes, time.Duration(f.uint32(0))*time.Millisecond)
	return true
}

// dropZeroVelocity reports whether the sender, like Betaflight, leaves the velocity at zero in flight.
func (rec *recording) dropZeroVelocity() bool {
	const moved = 20 // metres
	if slices.ContainsFunc(rec.reports, func(r report) bool { return r.Speed > 0 }) ||
		!slices.ContainsFunc(rec.reports, func(r report) bool { return r.Point().Distance(rec.reports[0].Point()) > moved }) {
		return false
	}
	for i := range rec.reports {
		rec.reports[i].HasSpeed, rec.reports[i].hasClimb = false, false
	}
	return true
}

// useUptimes spaces the fixes by the autopilot's clock, since a telemetry radio delivers them in bursts.
// It is not ok if that clock runs about a thousand times as fast as the ground station's.
func (rec *recording) useUptimes() (ok bool) {
	const slowest, fastest = 500, 2000
	var theirs, ours float64
	for i := 1; i < len(rec.reports); i++ {
		if step := rec.uptimes[i] - rec.uptimes[i-1]; step > 0 {
			theirs, ours = theirs+step.Seconds(), ours+(rec.reports[i].At-rec.reports[i-1].At).Seconds()
		}
	}
	if ratio := theirs / ours; ratio > slowest && ratio < fastest {
		return false
	}
	if theirs > 0 { // some senders leave the clock at zero
		for i, uptime := range rec.uptimes {
			rec.reports[i].At, rec.reports[i].timed = uptime, true
		}
	}
	return true
}
