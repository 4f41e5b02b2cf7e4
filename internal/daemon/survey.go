package daemon

import (
	"net/netip"
	"slices"
	"time"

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
		Send: func(p proto.Packet) { n.engine.PostSurvey(p) },
		Drop: func(why proto.Reason) { n.engine.CountDrop(why) },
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
	}
	if s.Router.Range > 0 { // the router may have measured it
		r.Range = s.Router.Range
	}
	if i := slices.IndexFunc(n.claims.own, netip.Addr.Is4); i >= 0 {
		r.Address = n.claims.own[i]
	}
	for _, neighbor := range s.Router.Neighbors {
		if neighbor.InRange {
			r.Links = append(r.Links, survey.Link{To: neighbor.ID, Quality: neighbor.Quality})
		}
	}
	return r
}

// A node that misses this many rounds of the survey is shown as silent.
const missedRounds = 3

// swarm is this node, the answers to its survey, and the nodes in its table that have not answered.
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
	for _, neighbor := range s.Router.Neighbors {
		if !slices.ContainsFunc(answers, func(r survey.Report) bool { return r.ID == neighbor.ID }) {
			r := survey.Report{ID: neighbor.ID, At: own.At.Add(-neighbor.Age), FixState: proto.FixNone}
			if neighbor.Located {
				r.Fix, r.FixState = neighbor.Fix, proto.FixStale
			}
			swarm.Reports, swarm.Rumours[r.ID] = append(swarm.Reports, r), true
		}
	}
	return swarm, nil
}
