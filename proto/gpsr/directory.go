package gpsr

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	maxPlaces = 2048

	// A place is used for placeLifetime. From a lesser age a packet that uses it also starts a search.
	// With updates, a destination renews its place before that.
	placeLifetime = 30 * time.Second
	polledRefresh = 4 * time.Second
	updateAge     = 10 * time.Second
	pushedRefresh = 20 * time.Second

	// The same two ages, for the owner of an IP address.
	ownerLifetime = 2 * time.Minute
	ownerRefresh  = time.Minute

	// misaimShare of the range is the error of aim that a destination corrects, at most once in updateGap.
	misaimShare = 0.3
	updateGap   = time.Second
)

// directory is what the node knows of nodes beyond its table.
type directory struct {
	places   bounded.Memory[proto.ID, sighting]
	owners   bounded.Memory[netip.Addr, owner]
	searches bounded.Memory[proto.Address, search]
	updated  bounded.Memory[proto.ID, proto.Time] // when we last told a source where we are
	metAt    proto.Time                           // when a new neighbour last appeared

	forecasts [8]forecast // of destinations, by the end of their IDs
}

type owner struct {
	id      proto.ID
	at      proto.Time
	claimed bool // the node has said that the address is its own, and not only sent packets from it
}

func newDirectory() directory {
	return directory{
		places:   bounded.NewMemory[proto.ID, sighting](maxPlaces, placeLifetime),
		owners:   bounded.NewMemory[netip.Addr, owner](maxPlaces, ownerLifetime),
		searches: bounded.NewMemory[proto.Address, search](maxPlaces, placeLifetime),
		updated:  bounded.NewMemory[proto.ID, proto.Time](maxPlaces, updateGap),
	}
}

func (r *router) isMe(a proto.Address) bool {
	return a.ID == r.cfg.ID || a.ID == 0 && slices.Contains(r.cfg.Addresses, a.IP)
}

// whereIs is the latest news of a node. It may be news that the node does not know where it is.
func (r *router) whereIs(id proto.ID) (sighting, bool) {
	s, ok := r.directory.places.Get(id)
	if e := r.table.byID[id]; e != nil && e.at != never && (!ok || e.at > s.at) {
		s, ok = e.sighting, true
	}
	return s, ok && r.now.Sub(s.at) <= placeLifetime
}

// whoHas finds the node for an address, and reports whether that knowledge is due for renewal.
// A gateway stands in for an address only for IP packets: all else is meant for the node itself.
func (r *router) whoHas(a proto.Address, service proto.Service) (id proto.ID, old bool) {
	if a.ID != 0 {
		return a.ID, false
	}
	if service == proto.IP {
		if id, ok := r.gatewayTo(a.IP); ok {
			return id, false
		}
	}
	o, ok := r.directory.owners.Get(a.IP)
	if !ok || r.now.Sub(o.at) > ownerLifetime || service != proto.IP && !o.claimed {
		return 0, false
	}
	return o.id, r.now.Sub(o.at) > ownerRefresh
}

// aim gives a new packet its destination and its target, and reports whether both are known.
func (r *router) aim(d *wire.Data, to proto.Address) bool {
	id, old := r.whoHas(to, d.Service)
	if id == 0 {
		return false
	}
	d.Destination = id
	if d.Target.Accuracy < wire.Anywhere { // the sender gave it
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
	if old || known && !near && r.now.Sub(s.at) > refresh {
		r.search(to, d)
	}
	return known || near
}

// aimAt sets d's target to where s predicts. The target's time says how old that news is.
func (r *router) aimAt(d *wire.Data, s sighting) {
	forecasts := r.directory.forecasts[:]
	setTarget(d, forecasts[d.Destination%proto.ID(len(forecasts))].predict(&s, r.now))
	d.Target.Time = stampBefore(d.Source.Time, r.now.Sub(s.at)-d.Waited)
}

func setTarget(d *wire.Data, f geo.Fix) {
	d.Target.Lat, d.Target.Lon, d.Target.Accuracy = f.Lat, f.Lon, f.Accuracy
	d.Course = geo.Velocity{Speed: f.Speed, Bearing: f.Bearing}
}

func targetFix(d *wire.Data) geo.Fix {
	return geo.Fix{Position: d.Target.Position(), Velocity: d.Course, Accuracy: d.Target.Accuracy}
}

// targetAge is the age of the news behind d's target, rounded up to seconds, when d left its source.
func targetAge(d *wire.Data) time.Duration { return secondsBetween(d.Target.Time, d.Source.Time) }

// retarget corrects d's target if this node has later news that makes a difference.
func (r *router) retarget(d *wire.Data) {
	if !r.use.updates {
		return
	}
	s, ok := r.whereIs(d.Destination)
	if !ok || !s.located() || wholeSeconds(r.now.Sub(s.at)-d.Waited) >= targetAge(d) {
		return
	}
	shift := geo.Distance(s.predict(r.now).Position, d.Target.Position())
	if shift <= maxDrift*r.reach.metres {
		return
	}
	if shift > misaimShare*r.reach.metres {
		d.Flags |= wire.Misaimed
	}
	r.aimAt(d, s)
	d.Mode = proto.Greedy
}

// correctAim tells the source of a packet where we are, if it aimed badly or from old news.
// The packet shows what its source believes, so a destination keeps no state for a flow.
func (r *router) correctAim(d *wire.Data) {
	if _, checked := r.shortcut(d); checked || !r.use.updates {
		return
	}
	r.keepShortcut(d, r.cfg.ID)
	if last, ok := r.directory.updated.Get(d.Source.ID); ok && r.now.Sub(last) < updateGap {
		return
	}
	here := r.here()
	astray := here.located && here.Point.Distance(d.Target.Position().Point()) > misaimShare*r.reach.metres
	if d.Hops() > 1 && (astray || d.Flags&wire.Misaimed != 0 || targetAge(d) > updateAge) {
		r.directory.updated.Put(r.now, d.Source.ID, r.now)
		r.tell(d.Source.ID, wire.Notice{Kind: wire.Update})
	}
}

// learnPlace takes the position of d's source from its header.
func (r *router) learnPlace(d *wire.Data) {
	s := sighting{d.Source.Fix, r.now.Add(-d.Waited)}
	if old, ok := r.directory.places.Get(d.Source.ID); !ok || s.at >= old.at {
		r.directory.places.Put(r.now, d.Source.ID, s)
	}
}

// learnSender takes from a delivered packet all that a reply needs.
func (r *router) learnSender(d *wire.Data) {
	r.learnPlace(d)
	if ip, _ := ipheader.Addresses(d.Payload); d.Service == proto.IP && ip.IsValid() {
		old, _ := r.directory.owners.Get(ip)
		r.directory.owners.Put(r.now, ip, owner{d.Source.ID, r.now, old.claimed && old.id == d.Source.ID})
	}
}
