package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/linkcost"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/internal/option"
	"github.com/kimononet/kimono/proto/internal/pace"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// maxEntries bounds the table. When it is full, a newcomer displaces the entry that has the
	// least proof of being a neighbour, and never one that has been heard over some time.
	maxEntries = 512

	// expiryIntervals is ROUTE-TABLE-EXPIRE-VALUE (§5.4.3), in the described node's own intervals.
	expiryIntervals = 4

	longAgo = bounded.LongAgo // the time of what has not happened
)

// table is ROUTING-TABLE-2 (§5.2.3): the neighbours, and theirs.
type table struct {
	entries []*entry
	byID    map[proto.ID]*entry
}

// An entry is what we know of one node.
type entry struct {
	id proto.ID
	locate.PositionReport
	track    geo.Track
	interval time.Duration // between its beacons
	distance float64       // metres, as last predicted; meaningless unless both ends are precise

	firstHand bool // the position came from the node itself
	beaconed  bool // the position is from one of its beacons
	specOnly  bool // it sends no trailer, so it will send no Ack
	compact   bool // its beacon says that it takes compact frames
	impatient bool // its beacon does not say that it waits for batched Acks

	plain      bool // it knows neither trees nor bundles, or may not
	introduced bool // we have had its own beacon, so plain is certain

	firstHeard, heardAt proto.Time // frames of its own that reached us
	warnedAt            proto.Time // when we last told it of a backlog unasked
	answeredAt          proto.Time // when we last answered its beacon
	misses              int        // frames in a row that the card gave up
	checkAt, answerBy   proto.Time // when a frame next checks the card's word, and when that must be answered; or zero
	link                linkcost.Link
	clock               stampClock
	path                pace.Link
	onward              proto.ID // where its large packets last went from here
}

// link is the link to a node, or nil if the node is not in the table.
func (t *table) link(id proto.ID) *linkcost.Link {
	if e := t.byID[id]; e != nil {
		return &e.link
	}
	return nil
}

// trackAt is the node's track, predicted to now.
func (e *entry) trackAt(now proto.Time) geo.Track { return e.track.After(now.Sub(e.At)) }

func (e *entry) expired(now proto.Time) bool {
	return now.Sub(max(e.At, e.heardAt)) > expiryIntervals*e.interval
}

// heardLately allows for jitter, but not for a missed beacon.
func (e *entry) heardLately(now proto.Time) bool { return now.Sub(e.heardAt) <= e.interval*3/2 }

func (e *entry) established() bool { return e.heardAt.Sub(e.firstHeard) > e.interval/2 }

func (e *entry) setPosition(s locate.PositionReport) {
	e.PositionReport, e.track = s, trackOf(e.id, s.Fix)
}

func (e *entry) hear(now proto.Time) {
	if e.firstHeard == longAgo {
		e.firstHeard = now
	}
	e.heardAt = now
	e.link.Alive(now)
}

// add returns id's entry, which is blank if it is new. It returns nil if there is no room.
func (t *table) add(now proto.Time, id proto.ID, heard bool) *entry {
	if e := t.byID[id]; e != nil {
		return e
	}
	if len(t.entries) == maxEntries && !t.evict(now, heard) {
		return nil
	}
	e := &entry{id: id, PositionReport: noReport, interval: longestInterval, firstHeard: longAgo, heardAt: longAgo, answeredAt: longAgo}
	t.entries, t.byID[id] = append(t.entries, e), e
	return e
}

// evict makes room for a newcomer, which we have heard or have only heard of. Among nodes heard
// once the latest goes, so that a flood of invented IDs displaces only itself.
func (t *table) evict(now proto.Time, heard bool) bool {
	victim := -1
	for i, e := range t.entries {
		if e.expired(now) || heard && e.heardAt == longAgo {
			victim = i
			break
		}
		if heard && !e.established() {
			victim = i
		}
	}
	if victim < 0 {
		return false
	}
	delete(t.byID, t.entries[victim].id)
	t.entries = slices.Delete(t.entries, victim, victim+1)
	return true
}

func (t *table) sweep(now proto.Time) {
	t.entries = slices.DeleteFunc(t.entries, func(e *entry) bool {
		if e.expired(now) {
			delete(t.byID, e.id)
		}
		return e.expired(now)
	})
}

// learnBeacon takes a neighbour's own position, which is always the latest: nothing in it is compared
// with an earlier beacon, so a node that restarts or steps its clock is believed at once.
func (r *router) learnBeacon(e *entry, b *wire.Beacon) {
	e.hear(r.now)
	e.setPosition(locate.PositionReport{Fix: b.Source.Fix, At: r.now})
	e.firstHand, e.beaconed, e.specOnly, e.impatient = true, true, !b.HasTrailer, !b.Patient
	e.plain, e.introduced, e.compact = !b.Multicasts, true, b.Compact
	if e.interval = min(b.Interval, option.MaxBeacon); e.interval == 0 {
		e.interval = r.intervalAt(b.Source.Speed)
	}
	r.observeLink(e, true)
	if !r.use.reports {
		return
	}
	for i := range b.Reports {
		r.learnReport(&b.Reports[i], secondsBetween(b.Reports[i].Time, b.Source.Time))
		if other := r.table.byID[b.Reports[i].ID]; other != nil && !other.introduced && (b.Reports[i].Plain || e.plain) {
			other.plain = true // a plain node cannot say which of its neighbours are
		}
	}
}

// learnReport takes a neighbour report about a third node, if it is later than what we have.
func (r *router) learnReport(report *wire.Report, age time.Duration) {
	interval := report.Interval
	if interval == 0 {
		interval = r.intervalAt(report.Speed)
	}
	s := locate.PositionReport{Fix: report.Fix, At: r.now.Add(-age)}
	if report.ID == r.cfg.ID || !s.Located() || age < 0 || age > expiryIntervals*interval {
		return
	}
	e := r.table.add(r.now, report.ID, false)
	if e == nil || s.At <= e.At {
		return
	}
	e.setPosition(s)
	e.interval, e.firstHand, e.beaconed = interval, false, report.Beaconed
	e.link.Alive(s.At)
	if report.Beaconed && s.At > r.beacons.started {
		r.observeLink(e, false) // it beaconed, and we did not hear
	}
}

// overhear notes that a frame other than a beacon came from a neighbour. If the neighbour is
// also its source, the header says where that is now.
func (r *router) overhear(from proto.ID, source *wire.Node, waited time.Duration) {
	if from == 0 {
		return
	}
	e := r.table.add(r.now, from, true)
	if e == nil {
		return
	}
	e.hear(r.now)
	// Bulk traffic repeats the same position, and to take it costs trigonometry.
	if r.use.overhear && source.ID == from && waited == 0 && r.now.Sub(e.At) >= overhearGap {
		fix, old := source.Fix, e.Predict(r.now)
		fix.Alt, fix.HasAlt, fix.Climb = old.Alt, old.HasAlt, old.Climb
		e.setPosition(locate.PositionReport{Fix: fix, At: r.now})
		e.firstHand, e.beaconed = true, false
	}
}

// overhearGap is the least time between two positions taken from one node's data.
const overhearGap = 200 * time.Millisecond
