package krp

import (
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const maxPaged, maxReferrals = 1024, 256

// A question is a host's request for the node that has an IP address.
type question struct {
	host proto.ID
	name netip.Addr
	at   proto.Time
}

// ask seeks a node that was lately in this zone there first, and then has every gateway seek it (§IV-E, §IV-F).
func (g *gateway) ask(s *ondemand.Search, m *ondemand.Message) bool {
	if g.handOver(s) {
		return true
	}
	pages, lost := s.Attempts, g.zone[m.Destination]
	if lost != nil {
		pages -= 1 + g.settings.repairAttempts
	}
	s.Wait = g.roundTrip()
	switch {
	case s.Attempts == 0 && lost != nil && g.Now < lost.repairUntil: // the request for many is under way
	case pages < 0:
		g.request(m, extra{flags: byGateway})
	case pages < g.settings.pageAttempts:
		s.Wait <<= 1 + pages
		g.page(proto.Address{ID: m.Destination, IP: m.Name})
	default:
		delete(g.zone, m.Destination)
		g.giveUp(s, proto.NotFound)
	}
	return true
}

// page has every gateway seek a node within k hops.
func (g *gateway) page(target proto.Address) {
	if g.seek(target) {
		g.counts.pages++
		g.broadcast(typePage, proto.Backbone, subject{Address: target}.append)
	}
}

// seek searches this gateway's zone for a page's target. It reports false if it has just done so, or
// is over its rate limit.
func (g *gateway) seek(target proto.Address) bool {
	if within(&g.paged, target, g.Now, g.roundTrip()) {
		return false
	}
	if !g.requests.Take(g.Now) {
		g.Out.Drop(proto.RateLimit, nil)
		return false
	}
	g.paged.Put(g.Now, target, g.Now)
	if claim, ok := g.Claim(target.IP); ok {
		g.postName(subject{proto.Address{ID: g.Config.ID, IP: target.IP}, claim})
	}
	m := g.NewRequest(target.ID, 0)
	m.Name = target.IP
	g.request(&m, extra{flags: byGateway})
	return true
}

func (g *gateway) receiveSubject(f routed.Frame) error {
	s, err := parseSubject(f.Body)
	switch {
	case err != nil:
		return err
	case f.Type == typeName && (s.ID == 0 || !s.IP.IsValid()):
		return proto.BadField
	case f.Type == typeName:
		g.noteName(s)
	case s.ID == g.Config.ID: // its posting was lost
		g.postAt, g.postAllAt = g.Now, g.Now
	default:
		g.seek(s.Address)
	}
	return nil
}

// postName tells every gateway whose address a name is.
func (g *gateway) postName(s subject) {
	g.noteName(s)
	g.broadcast(typeName, proto.Backbone, s.append)
}

func (g *gateway) noteName(s subject) {
	g.LearnName(s.IP, s.ID, s.claim)
	g.names.Put(g.Now, s.Address, s.claim)
	g.recheck = true
}

// refer takes a host's question, and pages for the answer unless it has one.
func (g *gateway) refer(q question) {
	if g.answer(q) {
		return
	}
	if len(g.referrals) == maxReferrals {
		g.referrals = slices.Delete(g.referrals, 0, 1)
	}
	g.referrals = append(g.referrals, q)
	g.page(proto.Address{IP: q.name})
}

func (g *gateway) answerReferrals() {
	g.referrals = slices.DeleteFunc(g.referrals, func(q question) bool {
		return g.Now.Sub(q.at) > 4*g.roundTrip() || g.answer(q)
	})
}

// answer reports whether the gateway knows who has a name and can reach it, and tells the host if so.
func (g *gateway) answer(q question) bool {
	id := g.named(proto.Address{IP: q.name}, proto.IP)
	if id != g.Config.ID && g.Route(id) == nil && !g.posted(id) {
		return false
	}
	if back := g.Route(q.host); back != nil {
		m := ondemand.Message{Lifetime: g.lifetime(g.interval()), Name: q.name}
		m.Claim, _ = g.names.Get(proto.Address{ID: id, IP: q.name})
		m.Extra = extra{byGateway, []ondemand.Unreachable{{ID: id}}}.append(nil)
		g.announce(&m, back)
	}
	return true
}
