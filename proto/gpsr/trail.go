package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	maxTrails     = 1024
	trailLifetime = 3 * time.Second // since it was laid or last followed
)

// A trail is the neighbour by which a notice from some node reached us. It is a reverse path that needs
// no geometry, so it serves where GPSR's assumptions fail: through a node without a fix,
// over links that are not those of a disc, or to a destination that is not where it was thought to be.
type trail struct {
	via    proto.ID
	at     proto.Time
	needed bool // a stranded packet has taken it, so the next need not try the perimeter first
}

func (r *router) layTrail(to, via proto.ID) {
	if r.use.trails && r.table.link(via).Usable(r.now) {
		r.trails.Put(r.now, to, trail{via, r.now, r.needsTrail(to)})
	}
}

func (r *router) needsTrail(to proto.ID) bool {
	t, ok := r.trailTo(to)
	return ok && t.needed
}

func (r *router) trailTo(id proto.ID) (trail, bool) {
	t, ok := r.trails.Get(id)
	return t, ok && r.now.Sub(t.at) <= trailLifetime && r.table.link(t.via).Usable(r.now)
}

// followTrail sends d along the trail to its destination, and reports whether there was one.
func (r *router) followTrail(d *wire.Data) bool {
	d.Flags &^= wire.OnTrail
	t, ok := r.trailTo(d.Destination)
	if !ok {
		return false
	}
	if r.history.repeats(r.now, d, trailStep) { // trails of different ages can close a ring
		r.trails.Forget(d.Destination)
		return false
	}
	r.trails.Put(r.now, d.Destination, trail{t.via, r.now, t.needed || d.Flags&wire.Stranded != 0})
	d.Mode = proto.Greedy
	d.Flags |= wire.OnTrail
	r.transmit(t.via, d)
	return true
}
