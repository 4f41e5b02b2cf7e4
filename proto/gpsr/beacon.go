package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// The clamp on TMR-BEACON-VALUE (§5.4.1), which is infinite at rest.
	shortestInterval, longestInterval = time.Second, 10 * time.Second

	// startJitter spreads the first beacons of nodes that power on together.
	startJitter = 50 * time.Millisecond

	// timePerNeighbor is the time that each neighbour adds to the window for an answer, and to the least
	// gap between unscheduled beacons. That caps a whole cell at some 50 of them a second.
	timePerNeighbor = 20 * time.Millisecond
	minGap          = 100 * time.Millisecond

	// maxDrift, as a share of the range, is how far a node strays from its last beacon's
	// prediction before it sends another.
	maxDrift = 0.1

	// A crowded channel loses corrections, just when a badly chosen hop costs most. So for refreshSpan
	// after a loss, a moving node sends one each refreshGap.
	refreshGap, refreshSpan = 500 * time.Millisecond, 2500 * time.Millisecond
)

// beacons is TMR-BEACON (§5.3.1), and the reasons to send a beacon early.
type beacons struct {
	running bool
	started proto.Time
	asking  bool // the next beacon asks everyone to answer

	recurAt   proto.Time // when the recurring beacon is due
	answerAt  proto.Time // when an answer is due, or Never
	asker     proto.ID   // whom that is for, or Broadcast for several
	correctAt proto.Time // when a correction, which is a beacon without reports, is due; or Never

	lastAt, lastFullAt proto.Time
	advertised         geo.Track // the last beacon's fix
	advertisedPrecise  bool
	interval           time.Duration // the one that the last full beacon promised
	neighbors          int           // the neighbours at that time, and those heard since
	nextReport         int           // where the next reports begin, when not all fit
}

func (b *beacons) deadline() proto.Time { return min(b.recurAt, b.answerAt, b.correctAt) }

// intervalAt is the time in which a node at that speed crosses its range.
func (r *router) intervalAt(speed float64) time.Duration {
	if r.cfg.Beacon != 0 {
		return r.cfg.Beacon
	}
	seconds := min(r.cfg.Range/speed, longestInterval.Seconds())
	return max(time.Duration(seconds*float64(time.Second)), shortestInterval)
}

func (r *router) interval() time.Duration { return r.intervalAt(r.self.Fix.Speed) }

// unscheduledTime is a random time at which an unscheduled beacon keeps to the cap.
func (r *router) unscheduledTime() proto.Time {
	b := &r.beacons
	window := timePerNeighbor * time.Duration(b.neighbors)
	return max(r.now, b.lastAt.Add(max(minGap, window))).Add(jitter(r.cfg.Rand, startJitter+window/2))
}

// reconsiderBeacon brings the next beacon forward if the node has moved so that the last one misleads.
func (r *router) reconsiderBeacon() {
	b := &r.beacons
	if !b.running || b.asking {
		return
	}
	if interval := r.interval(); interval < b.interval*3/4 { // it has sped up
		b.interval = interval
		b.recurAt = min(b.recurAt, max(r.unscheduledTime(), b.lastFullAt.Add(interval)))
	}
	strayed := r.use.drift && b.advertisedPrecise &&
		b.advertised.After(r.now.Sub(b.lastAt)).Distance(r.self.track) > maxDrift*r.learnedRange.Metres()
	due := r.use.refresh && r.self.Fix.Speed > 1 && r.now.Sub(b.lastAt) >= refreshGap && r.now.Sub(r.lostAt) < refreshSpan
	if (strayed || due || r.self.Precise() && !b.advertisedPrecise) && b.correctAt == proto.Never {
		b.correctAt = r.unscheduledTime()
	}
}

// fixExpiry is when the node's last beacon will mislead, unless another fix comes.
func (r *router) fixExpiry() proto.Time {
	if !r.use.trails || !r.beacons.advertisedPrecise {
		return proto.Never
	}
	return r.self.At.Add(proto.FixLifetime + 1)
}

// sendBeacon sends whichever beacon is due (§5.1.2).
func (r *router) sendBeacon() {
	b := &r.beacons
	if !b.running {
		*b = beacons{running: true, started: r.now, asking: true, answerAt: proto.Never, correctAt: proto.Never, lastAt: longAgo}
		b.recurAt = r.now.Add(jitter(r.cfg.Rand, startJitter))
	}
	if r.now >= r.fixExpiry() {
		b.recurAt, b.advertisedPrecise = min(b.recurAt, r.unscheduledTime()), false
	}
	if r.now < b.deadline() {
		return
	}
	r.table.sweep(r.now)
	here := r.here()
	r.beacon = wire.Beacon{
		Source: r.advertisement(), Reports: r.beacon.Reports[:0],
		HasTrailer: true, Asking: b.asking, Partial: true, Patient: r.use.batching, Interval: r.interval(),
		Multicasts: r.use.groups || r.use.bundles, Compact: r.sealed,
	}
	if r.now >= min(b.recurAt, b.answerAt) {
		r.addReports(&here)
		b.interval, b.lastFullAt, b.answerAt = r.beacon.Interval, r.now, proto.Never
		b.recurAt = r.now.Add(about(r.cfg.Rand, b.interval, r.set.jitter))
	}
	b.asking, b.correctAt = false, proto.Never
	b.lastAt, b.advertised, b.advertisedPrecise = r.now, here.Track, here.precise
	r.out.Transmit(proto.Frame{To: proto.Broadcast, Class: proto.Control, Bytes: r.beacon.Append(r.frame[:0])})
}

// addReports reports the neighbours, taking turns if they do not all fit.
func (r *router) addReports(here *ownPosition) {
	b, entries := &r.beacons, r.table.entries
	b.neighbors, r.beacon.Partial = 0, !r.use.reports
	for i, first := 0, b.nextReport; i < len(entries); i++ {
		e := entries[(first+i)%len(entries)]
		if _, inRange := r.neighbor(here, e); !inRange || e.At == longAgo {
			continue
		}
		b.neighbors++
		if !r.use.reports || len(r.beacon.Reports) == r.set.reports {
			r.beacon.Partial = true
			continue
		}
		age := wholeSeconds(r.now.Sub(e.At))
		node := wire.Node{ID: e.id, Fix: e.Predict(r.now.Add(-age)), Time: timestampBefore(r.beacon.Source.Time, age)}
		report := wire.Report{Node: node, Interval: e.interval, Beaconed: e.beaconed && e.firstHand, Plain: e.plain && e.introduced && r.beacon.Multicasts}
		r.beacon.Reports = append(r.beacon.Reports, report)
		b.nextReport = first + i + 1
	}
	if !r.beacon.Partial {
		b.nextReport = 0
	}
}

// receiveBeacon is FN-BEACON (§6.2.1).
func (r *router) receiveBeacon(frame []byte) error {
	b := &r.beacon
	if err := b.Parse(frame); err != nil {
		return err
	}
	if b.Source.ID == r.cfg.ID {
		return proto.OwnFrame
	}
	here := r.here()
	wasInRange := r.inRange(&here, b.Source.ID)
	e := r.table.add(r.now, b.Source.ID, true)
	if e == nil {
		return proto.TableFull
	}
	r.learnBeacon(e, b)
	r.invalidateHops()
	n, inRange := r.neighbor(&here, e)
	// Two nodes that hear each other, and would not report each other, must not answer each other for ever.
	inRange = inRange && (!here.precise || !e.Precise() || n.distance <= r.learnedRange.Metres()+edgeSlack)
	if inRange && !wasInRange {
		r.beacons.neighbors = min(r.beacons.neighbors+1, len(r.table.entries))
		r.searches.MeetNeighbor(r.now)
	}
	r.held.ReviewSoon()

	listsUs := slices.ContainsFunc(b.Reports, func(report wire.Report) bool { return report.ID == r.cfg.ID })
	listsAll := !b.Partial && len(b.Reports) < wire.MaxReports
	if listsUs {
		r.suppressAnswer(e)
	} else if b.Asking || inRange && listsAll && r.now.Sub(e.answeredAt) >= e.interval { // it may be deaf to us
		e.answeredAt = r.now
		r.answer(e.id)
	}
	return nil
}

// answer schedules a beacon for a node that does not know of us (§2.7.2). One beacon serves all who ask.
func (r *router) answer(asker proto.ID) {
	switch b := &r.beacons; {
	case !b.running:
	case b.answerAt == proto.Never:
		b.answerAt, b.asker = r.unscheduledTime(), asker
	case b.asker != asker:
		b.asker = proto.Broadcast
	}
}

// suppressAnswer cancels an answer when a neighbour of the asker has just reported us.
func (r *router) suppressAnswer(reporter *entry) {
	b := &r.beacons
	asker := r.table.byID[b.asker]
	if !r.use.quiet || b.answerAt == proto.Never || asker == nil || !b.advertisedPrecise || !asker.Precise() || !reporter.Precise() {
		return
	}
	if b.neighbors > wire.MaxReports/2 && reporter.track.Distance(asker.track) < safeShare*r.learnedRange.Metres() {
		b.answerAt = proto.Never
	}
}

// safeShare of the range is a distance at which we trust two other nodes to hear each other.
const safeShare = 0.8
