package position

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	// fallbackAfter is how long a better kind of position may be missing before a worse one stands in.
	fallbackAfter = 2 * time.Second

	// A HIGH_LATENCY2 comes every 5 s from ArduPilot, and every 67 s from PX4.
	maxSummaryGap = 2 * time.Minute

	// An estimate agrees with the GPS if it is within gpsSlack, in metres, and the way flown since gpsLag before the GPS's report.
	gpsSlack = 25
	gpsLag   = time.Second
)

// A navigation picks the best position among one autopilot's messages, and says why there is none.
//
// GLOBAL_POSITION_INT is the autopilot's estimate, and has no field for its validity: ArduPilot goes on
// sending its last one for ever. So other messages must vouch for it. In its absence, GPS_RAW_INT stands
// in, and then HIGH_LATENCY2.
type navigation struct {
	estimates, receivers follower // by GLOBAL_POSITION_INT, and by GPS_RAW_INT

	estimator struct {
		heard    time.Time
		good     bool
		accuracy float64
	}
	gps struct {
		heard, fixed time.Time // fixed is zero once the GPS says that it has no fix
		absent       bool
		fix          report
	}
	summary struct {
		heard time.Time
		fix   report // zero if it had none
	}

	estimateHeard, localHeard time.Time
	estimateUsed, gpsUsed     time.Time
}

// take returns the position that f gives, if that is to be believed.
func (n *navigation) take(now time.Time, f frame) (r report, ok bool) {
	switch f.message {
	case mavlink.GlobalPositionInt:
		return n.takeEstimate(now, f)
	case mavlink.GPSRawInt:
		return n.takeGPS(now, f)
	case mavlink.HighLatency2:
		return n.takeSummary(now, f)
	case mavlink.EKFStatusReport, mavlink.EstimatorStatus:
		n.estimator.heard = now
		n.estimator.good, n.estimator.accuracy = f.estimator()
	case mavlink.LocalPositionNED:
		n.localHeard = now
	}
	return r, false
}

func (n *navigation) takeEstimate(now time.Time, f frame) (r report, ok bool) {
	r, ok = f.position()
	if n.estimateHeard = now; !n.estimates.admits(now, r, f.uint32(0)) || !ok {
		return r, false
	}
	if !n.believes(now, r) {
		n.estimateUsed = time.Time{}
		return r, false
	}
	if n.estimateUsed = now; n.hasGPSFix(now) {
		r.Accuracy = n.gps.fix.Accuracy
	}
	if n.estimatorIsGood(now) {
		r.Accuracy = cmp.Or(n.estimator.accuracy, r.Accuracy)
	}
	return r, true
}

func (n *navigation) believes(now time.Time, estimate report) bool {
	switch {
	case n.estimatorIsGood(now):
		return true
	case !n.hasGPSFix(now):
		return !n.vouched(now)
	}
	// ArduPilot navigates by the GPS alone until its estimator has settled, while PX4's estimate drifts.
	return !n.estimatorIsKnown(now) || agree(estimate, n.gps.fix, now.Sub(n.gps.fixed))
}

func agree(a, b report, apart time.Duration) bool {
	return a.Point().Distance(b.Point()) <= gpsSlack+max(a.Speed, b.Speed)*(apart+gpsLag).Seconds()
}

func (n *navigation) takeGPS(now time.Time, f frame) (r report, ok bool) {
	r, fixType := f.gps()
	ok = fixType >= gpsFix2D && r.placed()
	ours := n.receivers.admits(now, r, uint32(binary.LittleEndian.Uint64(f.payload)/1000))
	if n.gps.heard = now; n.hasTwin(now) {
		if followed := n.estimates.ours; followed != nil {
			ours = agree(followed.last, r, min(now.Sub(followed.heard), staleAfter))
		}
		if !ours || !ok { // it may be the twin that has no fix, so ours is left to expire
			return r, false
		}
	}
	if n.gps.fixed, n.gps.absent = (time.Time{}), fixType == gpsAbsent; ok {
		n.gps.fixed, n.gps.fix = now, r
	}
	if !ok || !ours || now.Sub(n.estimateUsed) < fallbackAfter {
		return r, false
	}
	n.gpsUsed = now
	return r, true
}

func (n *navigation) takeSummary(now time.Time, f frame) (r report, ok bool) {
	before := n.summary.fix
	n.summary.heard, n.summary.fix = now, report{}
	if r, ok = f.summary(); !ok {
		return r, false
	}
	n.summary.fix = r
	if v, ok := velocity(before.Sample, r.Sample); ok && before.placed() && r.At-before.At < memory {
		r.Velocity, r.HasSpeed, r.HasCourse, r.hasClimb = v, true, true, true
	}
	return r, min(now.Sub(n.estimateUsed), now.Sub(n.gpsUsed)) >= fallbackAfter
}

// hasTwin reports whether several aircraft use this autopilot's address.
func (n *navigation) hasTwin(now time.Time) bool {
	return n.estimates.hasTwin(now) || n.receivers.hasTwin(now)
}

// followed is nil until an aircraft has given a position.
func (n *navigation) followed() *aircraft { return cmp.Or(n.estimates.ours, n.receivers.ours) }

// estimatorIsKnown is false among twins, because nothing in an estimator's report shows whose it is.
func (n *navigation) estimatorIsKnown(now time.Time) bool {
	return remembered(now, n.estimator.heard) && !n.hasTwin(now)
}

func (n *navigation) estimatorIsGood(now time.Time) bool {
	return n.estimator.good && n.estimatorIsKnown(now)
}

func (n *navigation) hasGPSFix(now time.Time) bool {
	return recent(now, n.gps.fixed) || remembered(now, n.gps.fixed) && n.gps.fixed.Equal(n.gps.heard)
}

// vouched reports whether the autopilot says how good its positions are.
func (n *navigation) vouched(now time.Time) bool {
	return n.estimatorIsKnown(now) || remembered(now, n.gps.heard) || n.onSlowLink(now)
}

// onSlowLink reports whether HIGH_LATENCY2 is the only position that the autopilot sends.
func (n *navigation) onSlowLink(now time.Time) bool {
	return now.Sub(n.summary.heard) < maxSummaryGap && !remembered(now, n.estimateHeard) && !remembered(now, n.gps.heard)
}

// basis says what the fixes rest on, and is empty if there are none.
func (n *navigation) basis(now time.Time) string {
	switch {
	case recent(now, n.estimateUsed) && remembered(now, n.gps.heard) && !n.hasGPSFix(now):
		return "its estimate, without GPS"
	case recent(now, n.estimateUsed):
		return "its estimate"
	case recent(now, n.gpsUsed):
		return "its GPS alone"
	case n.onSlowLink(now) && n.summary.fix.placed():
		return "HIGH_LATENCY2"
	}
	return ""
}

func (n *navigation) diagnose(now time.Time) string {
	hasGPS := remembered(now, n.gps.heard)
	switch {
	case n.onSlowLink(now) && n.summary.fix.placed():
		return "only HIGH_LATENCY2, which comes too seldom; give the node a port that is not in high-latency mode"
	case n.hasTwin(now) && n.followed() != nil && !recent(now, n.followed().heard):
		return "the aircraft that the node follows is silent, and another has its system ID"
	case n.estimatorIsGood(now), remembered(now, n.localHeard) && !n.vouched(now):
		return "the autopilot has only a local position; give it a GPS fix, or set its origin"
	case hasGPS && n.gps.absent:
		return "no fix: the autopilot finds no GPS receiver"
	case hasGPS && !n.hasGPSFix(now):
		return "no fix: the autopilot's GPS has none"
	case n.estimatorIsKnown(now):
		return "no fix: the autopilot's estimator has no position"
	case hasGPS || recent(now, n.estimateHeard) || n.onSlowLink(now):
		return "no fix"
	}
	return "heartbeat, no position"
}
