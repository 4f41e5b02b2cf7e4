package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/option"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// maxEntries bounds the table. When it is full, a newcomer displaces the entry that has the
	// least proof of being a neighbour, and never one that has been heard over some time.
	maxEntries = 512

	// expiryIntervals is ROUTE-TABLE-EXPIRE-VALUE (§5.4.3), in the described node's own intervals.
	expiryIntervals = 4

	// never is the time of something that has not happened. It is long ago, yet safe to subtract.
	never proto.Time = -1 << 62
)

// table is ROUTING-TABLE-2 (§5.2.3): the neighbours, and theirs.
type table struct {
	entries []*entry
	byID    map[proto.ID]*entry
}

// An entry is the latest news of one node.
type entry struct {
	id proto.ID
	sighting
	track    geo.Track
	interval time.Duration // between its beacons

	firstHand bool // the sighting came from the node itself
	beaconed  bool // the sighting is from one of its beacons
	specOnly  bool // it sends no trailer, so it will send no Ack

	firstHeard, heardAt proto.Time // frames of its own that reached us
	answeredAt          proto.Time
	link                link
}

func newTable() table { return table{byID: map[proto.ID]*entry{}} }

func (e *entry) expired(now proto.Time) bool {
	return now.Sub(max(e.at, e.heardAt)) > expiryIntervals*e.interval
}

// heardLately allows for jitter, but not for a missed beacon.
func (e *entry) heardLately(now proto.Time) bool { return now.Sub(e.heardAt) <= e.interval*3/2 }

func (e *entry) established() bool { return e.heardAt.Sub(e.firstHeard) > e.interval/2 }

func (e *entry) see(s sighting) { e.sighting, e.track = s, trackOf(e.id, s.fix) }

func (e *entry) hear(now proto.Time) {
	if e.firstHeard == never {
		e.firstHeard = now
	}
	e.heardAt, e.link.newsAt = now, now
}

// add returns id's entry, which is blank if it is new. It returns nil if there is no room.
func (t *table) add(now proto.Time, id proto.ID, heard bool) *entry {
	if e := t.byID[id]; e != nil {
		return e
	}
	if len(t.entries) == maxEntries && !t.evict(now, heard) {
		return nil
	}
	e := &entry{id: id, sighting: sighting{nowhere, never}, interval: longestInterval, firstHeard: never, heardAt: never, answeredAt: never, link: link{ackedAt: never}}
	t.entries, t.byID[id] = append(t.entries, e), e
	return e
}

// evict makes room for a newcomer, which we have heard or have only heard of. Among nodes heard
// once the latest goes, so that a torrent of invented IDs displaces only itself.
func (t *table) evict(now proto.Time, heard bool) bool {
	victim := -1
	for i, e := range t.entries {
		if e.expired(now) || heard && e.heardAt == never {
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

// learnBeacon takes a neighbour's own word, which is always the latest: nothing in it is compared
// with an earlier beacon, so a node that restarts or steps its clock is believed at once.
func (r *router) learnBeacon(e *entry, b *wire.Beacon) {
	e.hear(r.now)
	e.see(sighting{b.Source.Fix, r.now})
	e.firstHand, e.beaconed, e.specOnly = true, true, !b.HasTrailer
	if e.interval = min(b.Interval, option.MaxBeacon); e.interval == 0 {
		e.interval = r.intervalAt(b.Source.Speed)
	}
	r.observeLink(e, true)
	if !r.use.reports {
		return
	}
	for i := range b.Reports {
		r.learnReport(&b.Reports[i], secondsBetween(b.Reports[i].Time, b.Source.Time))
	}
}

// learnReport takes a neighbour's word about a third node, if that is news.
func (r *router) learnReport(report *wire.Report, age time.Duration) {
	interval := report.Interval
	if interval == 0 {
		interval = r.intervalAt(report.Speed)
	}
	s := sighting{report.Fix, r.now.Add(-age)}
	if report.ID == r.cfg.ID || !s.located() || age < 0 || age > expiryIntervals*interval {
		return
	}
	e := r.table.add(r.now, report.ID, false)
	if e == nil || s.at <= e.at {
		return
	}
	e.see(s)
	e.interval, e.firstHand, e.beaconed = interval, false, report.Beaconed
	e.link.newsAt = max(e.link.newsAt, s.at)
	if report.Beaconed && s.at > r.beacons.started {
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
	// Bulk traffic repeats the same news, and to take it costs trigonometry.
	if r.use.overhear && source.ID == from && waited == 0 && r.now.Sub(e.at) >= newsGap {
		fix, old := source.Fix, e.predict(r.now)
		fix.Alt, fix.HasAlt, fix.Climb = old.Alt, old.HasAlt, old.Climb
		e.see(sighting{fix, r.now})
		e.firstHand, e.beaconed = true, false
	}
}

// newsGap is the least time between two positions taken from one node's data.
const newsGap = 200 * time.Millisecond
