package daemon

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/ui/livemap"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/proto"
)

// newSurveyor may be called before the node has its engine.
func (n *node) newSurveyor() *survey.Surveyor {
	return survey.New(survey.Node{
		Report: func() (survey.Report, error) {
			s, err := n.engine.Snapshot()
			return n.report(&s), err
		},
		Send:  func(p proto.Packet) { n.engine.PostSurvey(p) },
		Drop:  func(why proto.Reason) { n.engine.CountDrop(why) },
		Names: n.names,
	})
}

func (n *node) report(s *l2.Snapshot) survey.Report {
	c := s.Counters
	r := survey.Report{
		ID: n.id, At: time.Now(), FixState: s.Router.FixState, Fix: s.Router.Fix, Range: n.config.Range, Drops: s.Drops,
		Traffic: survey.Traffic{
			DataFrames: uint32(c.DataFramesSent), ControlFrames: uint32(c.ControlFramesSent),
			Bytes: uint32(c.BytesSent), Delivered: uint32(c.PacketsDelivered),
		},
		Identity: survey.Identity{Run: n.names.Own(), Addresses: n.ownAddresses(), Version: n.config.Version, Key: control.KeyNone, FixAge: s.Router.FixAge},
	}
	if keys := n.keyStatus().Keys; len(keys) > 0 {
		r.Key = keys[0].ID
	}
	if s.Router.Range > 0 { // the router may have measured it
		r.Range = s.Router.Range
	}
	if i := slices.IndexFunc(r.Addresses, netip.Addr.Is4); i >= 0 {
		r.Address = r.Addresses[i]
	}
	for _, neighbor := range s.Router.Neighbors {
		if neighbor.InRange {
			r.Links = append(r.Links, survey.Link{To: neighbor.ID, Quality: neighbor.Quality, Rate: neighbor.Rate, Loss: neighbor.Loss})
		}
	}
	return r
}

// ownAddresses returns the addresses that the settings give the node, and any that its router has chosen.
func (n *node) ownAddresses() []netip.Addr {
	all := slices.Clone(n.claims.own)
	for _, p := range n.tun.Addresses() {
		if a := p.Addr(); a != n.id.Addr() && !slices.Contains(all, a) {
			all = append(all, a)
		}
	}
	return all
}

// A node that misses this many rounds of the survey is shown as silent.
const missedRounds = 3

// swarm is this node, the answers to its survey, and the nodes that it knows of and that have not answered.
func (n *node) swarm() (livemap.Swarm, error) {
	s, err := n.snapshot()
	if err != nil {
		return livemap.Swarm{}, err
	}
	own := n.report(&s)
	answers, interval := n.surveyor.Poll(&own)
	swarm := livemap.Swarm{
		Title: "Live map", Protocol: n.config.Protocol, Home: n.id, Now: own.At, Patience: missedRounds*interval + interval/2,
		Reports: append(answers, own), Rumours: map[proto.ID]bool{},
		Facts: []web.Row{
			{Name: "Interface " + n.config.InterfaceName, Value: linkState(*n.iface.Load())},
			{Name: "Own fix", Value: string(s.Router.FixState), Note: n.config.Position.Condition()},
		},
	}
	for _, r := range n.rumours(&s, swarm.Reports) {
		swarm.Reports, swarm.Rumours[r.ID] = append(swarm.Reports, r), true
	}
	return swarm, nil
}

// rumours returns what the router's table and the claims tell of the nodes that have no report.
func (n *node) rumours(s *l2.Snapshot, reports []survey.Report) []survey.Report {
	all := map[proto.ID]survey.Report{}
	for _, run := range n.names.Present() {
		all[run.ID] = survey.Report{ID: run.ID, At: run.Heard, Identity: survey.Identity{Run: run, Addresses: n.names.Addresses(run.ID)}}
	}
	for _, neighbor := range s.Router.Neighbors {
		r := all[neighbor.ID]
		if r.ID, r.At = neighbor.ID, time.Now().Add(-neighbor.Age); neighbor.Located {
			r.Fix, r.FixState = neighbor.Fix, proto.FixStale
		}
		all[r.ID] = r
	}
	for _, r := range reports {
		delete(all, r.ID)
	}
	return slices.Collect(maps.Values(all))
}
