package krp

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const (
	// A gateway posts each change at once, and all that it has at each postInterval. So a lost
	// frame is soon made good, and the postings of a gateway that dies end after postLifetime.
	postInterval = time.Second
	postLifetime = 3*postInterval + postInterval/2

	// postGap is the least time between two looks for changes, which each cost a pass over the routes.
	postGap = 2 * time.Millisecond

	// The board lists up to maxBoard nodes, each with up to maxPosters gateways. A zone has up to maxBoard nodes too.
	maxBoard, maxPosters = 4096, 4

	// A route that breaks within busyTime of a packet is repaired at once. For lostLifetime after a node
	// is lost, a packet for it causes a search in this zone before a page.
	busyTime, lostLifetime = 3 * time.Second, 10 * time.Second
)

// A board is this gateway's copy of the bulletin board (§IV-A), without its own postings.
type board map[proto.ID][]notice

type notice struct {
	gateway proto.ID
	hops    uint8
	expires proto.Time
}

// add takes a gateway's posting, and reports whether there was room.
func (b board) add(now proto.Time, gateway proto.ID, p posting) bool {
	notices, listed := b[p.node]
	if !listed && p.hops != withdrawn && len(b) == maxBoard {
		return false
	}
	notices = slices.DeleteFunc(notices, func(n notice) bool { return n.gateway == gateway || n.expires <= now })
	if p.hops != withdrawn {
		notices = append(notices, notice{gateway, p.hops, now.Add(postLifetime)})
		slices.SortFunc(notices, func(a, b notice) int { return cmp.Or(cmp.Compare(a.hops, b.hops), cmp.Compare(a.gateway, b.gateway)) })
	}
	if b[p.node] = notices[:min(len(notices), maxPosters)]; len(notices) == 0 {
		delete(b, p.node)
	}
	return true
}

// best returns the notice of the gateway that is nearest to a node, passing over one gateway.
// Its hops are withdrawn if there is none.
func (b board) best(now proto.Time, node, except proto.ID) notice {
	for _, n := range b[node] {
		if n.gateway != except && now < n.expires {
			return n
		}
	}
	return notice{hops: withdrawn}
}

func (b board) sweep(now proto.Time) {
	maps.DeleteFunc(b, func(node proto.ID, _ []notice) bool { return b.best(now, node, 0).hops == withdrawn })
}

// A member is a node that is in this gateway's zone, or lately was.
type member struct {
	hops        uint8 // as last posted
	busyUntil   proto.Time
	repairUntil proto.Time
	lostAt      proto.Time
}

// publish brings the board up to date with the routing table, and repairs the busy routes that have broken.
func (g *gateway) publish() {
	everything := g.Now >= g.postAllAt
	var postings []posting
	if everything {
		postings = append(postings, posting{g.Config.ID, 0})
		g.postAllAt = g.Now.Add(postInterval)
		g.board.sweep(g.Now)
	}
	g.postAt, g.postedAt = g.postAllAt, g.Now

	for r := range g.Routes {
		if g.local(r) && g.zone[r.Destination] == nil && len(g.zone) < maxBoard {
			g.zone[r.Destination] = &member{hops: withdrawn}
		}
	}
	var broken []proto.ID
	for id, m := range g.zone {
		hops := g.postedHops(id, m)
		if hops == underRepair && m.hops < underRepair {
			broken = append(broken, id)
		}
		if hops != m.hops || everything && hops != withdrawn {
			postings = append(postings, posting{id, hops})
		}
		if m.hops = hops; hops == withdrawn && g.Now.Sub(m.lostAt) > lostLifetime {
			delete(g.zone, id)
		}
	}
	slices.SortFunc(postings, func(a, b posting) int { return cmp.Compare(a.node, b.node) })
	for batch := range slices.Chunk(postings, maxPostings) {
		g.broadcast(typePost, proto.Backbone, func(b []byte) []byte { return appendPostings(b, batch) })
	}
	slices.Sort(broken)
	g.repair(broken)
}

// postedHops returns the hop count to post for a member, and records when its route is lost.
func (g *gateway) postedHops(id proto.ID, m *member) uint8 {
	if r := g.Route(id); g.local(r) {
		return r.Hops
	}
	if m.hops < underRepair {
		m.lostAt, m.repairUntil = g.Now, 0
		if g.Now < m.busyUntil && g.board.best(g.Now, id, 0).hops == withdrawn {
			m.repairUntil = g.Now.Add(time.Duration(2+g.settings.repairAttempts) * g.roundTrip())
		}
	}
	if g.Now < m.repairUntil {
		return underRepair
	}
	return withdrawn
}

// repair seeks many nodes with one request (§IV-F).
func (g *gateway) repair(nodes []proto.ID) {
	for batch := range slices.Chunk(nodes, maxListed) {
		if !g.requests.Take(g.Now) {
			g.Out.Drop(proto.RateLimit, nil)
			return
		}
		e := extra{flags: byGateway}
		for _, id := range batch {
			u := ondemand.Unreachable{ID: id}
			if r := g.Entry(id); r != nil {
				u.Seq = r.Seq
			}
			e.nodes = append(e.nodes, u)
		}
		m := g.NewRequest(batch[0], 0)
		g.request(&m, e)
		g.counts.repairs++
	}
}
