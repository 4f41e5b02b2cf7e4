package gpsr

import (
	"maps"
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// shortcutSpan is how long one decision serves a flow. At 50 m/s a node moves a metre in it.
	shortcutSpan = 20 * time.Millisecond

	maxShortcuts = 1024
)

// shortcuts spare the packets of a stream the geometry, whose cost grows with the table.
type shortcuts struct {
	byFlow map[flow]*shortcut
	news   uint64 // counts the events that could change a decision
}

type flow struct{ source, destination proto.ID }

// A shortcut is the latest greedy decision for one flow.
type shortcut struct {
	flow
	via    proto.ID
	target wire.Location
	at     proto.Time
	news   uint64
	uses   int

	leasedUntil proto.Time // zero unless it is among the leases
}

// plain reports whether nothing but its flow and its target bears on d's next hop.
func plain(d *wire.Data) bool {
	return d.Mode == proto.Greedy && d.Flags&^wire.AckWanted == 0 && d.Waited == 0 && d.Target.Accuracy < wire.Anywhere
}

// shortcut returns the decision that still holds for d, if there is one.
func (r *router) shortcut(d *wire.Data) (via proto.ID, ok bool) {
	s := r.shortcuts.byFlow[flow{d.Source.ID, d.Destination}]
	if s == nil || s.news != r.shortcuts.news || r.now.Sub(s.at) >= shortcutSpan || !plain(d) ||
		math.Abs(d.Target.Lat-s.target.Lat) > proto.AimSlack || math.Abs(d.Target.Lon-s.target.Lon) > proto.AimSlack {
		return 0, false
	}
	s.uses++
	return s.via, true
}

// keepShortcut lets the packets that follow d go the same way.
func (r *router) keepShortcut(d *wire.Data, via proto.ID) {
	if !plain(d) {
		return
	}
	all, key := &r.shortcuts, flow{d.Source.ID, d.Destination}
	s := all.byFlow[key]
	if s == nil {
		if len(all.byFlow) == maxShortcuts {
			maps.DeleteFunc(all.byFlow, func(_ flow, s *shortcut) bool { return s.leasedUntil == 0 })
		}
		s = &shortcut{flow: key, at: never}
		all.byFlow[key] = s
	}
	stream := time.Duration(s.uses)*streamGap > r.now.Sub(s.at)
	s.via, s.target, s.at, s.news, s.uses = via, d.Target, r.now, all.news, 0
	if d.Source.ID != r.cfg.ID && d.Destination != r.cfg.ID {
		r.lease(s, d.Sequence, stream)
	}
}

// rethink is for news that may have changed any decision.
func (r *router) rethink() {
	r.shortcuts.news++
	r.reviewLeases()
}
