package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// A packet that uses a position older than polledRefresh also starts a search. With updates the
	// age is pushedRefresh, since the destination sends its position unasked from updateAge.
	polledRefresh = 4 * time.Second
	updateAge     = 10 * time.Second
	pushedRefresh = 20 * time.Second

	// misaimShare of the range is the error of aim that a destination corrects, at most once in updateGap.
	misaimShare = 0.3
	updateGap   = time.Second
	maxUpdated  = 2048 // sources for which that time is kept
)

func (r *router) isMe(a proto.Address) bool {
	return a.ID == r.cfg.ID || a.ID == 0 && slices.Contains(r.cfg.Addresses, a.IP)
}

// whereIs is the latest position report of a node. It may say that the node does not know where it is.
func (r *router) whereIs(id proto.ID) (locate.PositionReport, bool) {
	if e := r.table.byID[id]; e != nil {
		return r.directory.Place(r.now, id, e.PositionReport)
	}
	return r.directory.Place(r.now, id, noReport)
}

// whoHas finds the node for an address, and reports whether that knowledge is due for renewal.
// A gateway stands in for an address only for IP packets: all else is meant for the node itself.
func (r *router) whoHas(a proto.Address, service proto.Service) (id proto.ID, old bool) {
	if a.ID != 0 {
		return a.ID, false
	}
	if service == proto.IP {
		if id, ok := r.gateways.Pick(r.now, a.IP, r.cfg.Subnets); ok {
			return id, false
		}
	}
	return r.directory.Owner(r.now, a.IP, service)
}

// aim gives a new packet its destination and its target, and reports whether both are known.
func (r *router) aim(d *wire.Data, to proto.Address) bool {
	id, old := r.whoHas(to, d.Service)
	if id == 0 {
		return false
	}
	d.Destination = id
	if hasTarget(d) { // the sender gave it
		return true
	}
	here := r.here()
	s, known := r.whereIs(id)
	near := r.inRange(&here, id)
	if known {
		r.aimAt(d, s)
	}
	refresh := polledRefresh
	if r.use.updates {
		refresh = pushedRefresh
	}
	if old || known && !near && r.now.Sub(s.At) > refresh {
		r.search(to, d)
	}
	return known || near
}

// aimAt sets d's target to where s predicts. The target's time says how old the report is.
func (r *router) aimAt(d *wire.Data, s locate.PositionReport) {
	setTarget(d, r.predictors[d.Destination%proto.ID(len(r.predictors))].Predict(r.now, &s))
	d.Target.Time = timestampBefore(d.Source.Time, r.now.Sub(s.At)-d.Waited)
}

func setTarget(d *wire.Data, f geo.Fix) {
	d.Target.Lat, d.Target.Lon, d.Target.Accuracy = f.Lat, f.Lon, f.Accuracy
	d.Course = geo.Velocity{Speed: f.Speed, Bearing: f.Bearing}
}

func hasTarget(d *wire.Data) bool { return d.Target.Accuracy < wire.Anywhere }

func targetFix(d *wire.Data) geo.Fix {
	return geo.Fix{Position: d.Target.Position(), Velocity: d.Course, Accuracy: d.Target.Accuracy}
}

// targetAge is the age of the position report behind d's target, rounded up to seconds, when d left its source.
func targetAge(d *wire.Data) time.Duration { return secondsBetween(d.Target.Time, d.Source.Time) }

// retarget corrects d's target if this node has a later position report that makes a difference.
func (r *router) retarget(d *wire.Data) {
	if !r.use.updates {
		return
	}
	s, ok := r.whereIs(d.Destination)
	if !ok || !s.Located() || wholeSeconds(r.now.Sub(s.At)-d.Waited) >= targetAge(d) {
		return
	}
	shift := geo.Distance(s.Predict(r.now).Position, d.Target.Position())
	if shift <= maxDrift*r.learnedRange.Metres() {
		return
	}
	if shift > misaimShare*r.learnedRange.Metres() {
		d.Flags |= wire.Misaimed
	}
	r.aimAt(d, s)
	d.Mode = proto.Greedy
}

// correctAim tells the source of a packet where we are, if it aimed badly or from an old position.
// The packet shows what its source believes, so a destination keeps no state for a flow.
func (r *router) correctAim(d *wire.Data) {
	if _, checked := r.cachedHop(d); checked || !r.use.updates {
		return
	}
	r.cacheHop(d, r.cfg.ID)
	if last, ok := r.updatedAt.Get(d.Source.ID); ok && r.now.Sub(last) < updateGap {
		return
	}
	here := r.here()
	misaimed := here.located && here.Point.Distance(d.Target.Position().Point()) > misaimShare*r.learnedRange.Metres()
	if d.Hops() > 1 && (misaimed || d.Flags&wire.Misaimed != 0 || targetAge(d) > updateAge) {
		r.updatedAt.Put(r.now, d.Source.ID, r.now)
		r.sendNotice(d.Source.ID, wire.Notice{Kind: wire.Update})
	}
}
