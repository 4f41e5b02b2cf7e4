package hlmp

import (
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/proto"
)

// cost is that of an arc into u: the paper's matrix (Figure 6).
func (u *user) cost() int {
	return [...]int{normal: 1, degraded: 2, critical: 4}[u.signal] * [...]int{normal: 1, degraded: 10, critical: 100}[u.traffic]
}

// A path is the cheapest way to a user. It is zero if there is none.
type path struct {
	via        proto.ID
	cost, hops int
}

// paths is what follows from the graph. It is worked out when it is first needed after a change.
type paths struct {
	fresh    bool
	holders  map[netip.Addr]*user
	frontier []*user
}

func (r *router) graphChanged() {
	r.paths.fresh = false
	if len(r.unicasts.waiting) > 0 {
		r.unicasts.dueAt = r.now
	}
}

func (r *router) updatePaths() {
	if !r.paths.fresh {
		r.paths.fresh = true
		r.findPaths()
		r.indexAddresses()
	}
}

// findPaths is Dijkstra's algorithm. An arc's cost depends only on the user that it leads to, so
// the first path to reach a user is its cheapest.
func (r *router) findPaths() {
	frontier := r.paths.frontier[:0]
	for _, u := range r.users.all {
		if u.path = (path{}); r.isNeighbor(u) {
			u.path, frontier = path{u.id, u.cost(), 1}, append(frontier, u)
		}
	}
	for len(frontier) > 0 {
		nearest := 0
		for i, u := range frontier {
			if u.path.cost < frontier[nearest].path.cost {
				nearest = i
			}
		}
		from := frontier[nearest]
		frontier = slices.Delete(frontier, nearest, nearest+1)
		for _, id := range from.arcs {
			if u := r.users.byID[id]; u != nil && u.path.via == 0 && u.lists(from.id) {
				u.path, frontier = path{from.path.via, from.path.cost + u.cost(), from.path.hops + 1}, append(frontier, u)
			}
		}
	}
	r.paths.frontier = frontier
}

// indexAddresses gives an address that two users hold to the one heard last, as after a change of radio.
func (r *router) indexAddresses() {
	if r.paths.holders == nil {
		r.paths.holders = map[netip.Addr]*user{}
	}
	clear(r.paths.holders)
	note := func(addr netip.Addr, u *user) {
		if other := r.paths.holders[addr]; other == nil || other.heardAt < u.heardAt {
			r.paths.holders[addr] = u
		}
	}
	for _, u := range r.users.all {
		for _, addr := range u.addresses {
			note(addr, u)
		}
		if u.claim.inUse() {
			note(u.claim.addr, u)
		}
	}
}

// find returns the user that an address names, with its path up to date, or nil.
// A gateway stands in for an address only for IP packets: all else is meant for the node itself.
func (r *router) find(to proto.Address, service proto.Service) *user {
	r.updatePaths()
	if to.ID != 0 {
		return r.users.byID[to.ID]
	}
	inside := func(p netip.Prefix) bool { return p.Contains(to.IP) }
	if u := r.paths.holders[to.IP]; u != nil || service != proto.IP || inside(r.address.prefix) || slices.ContainsFunc(r.cfg.Subnets, inside) {
		return u
	}
	return r.gateway(to.IP)
}

// gateway returns the reachable gateway with the longest prefix for addr, and among those the cheapest path.
func (r *router) gateway(addr netip.Addr) (best *user) {
	longest := -1
	for _, u := range r.users.all {
		for _, p := range u.gateways {
			if u.path.via != 0 && p.Contains(addr) && (p.Bits() > longest || p.Bits() == longest && u.path.cost < best.path.cost) {
				best, longest = u, p.Bits()
			}
		}
	}
	return best
}
