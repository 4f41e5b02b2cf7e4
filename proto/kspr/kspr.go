// Package kspr is AODV with elected routers. Extended hellos give each node a view of k+1 hops,
// from which it decides whether it is a router, and a route request goes by unicast from router
// to router in place of a flood. It needs no position and does no I/O. docs/reference/kspr.md explains each part.
package kspr

import (
	"strconv"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/ondemand"
	"github.com/kimononet/kimono/proto/internal/option"
)

const maxK = 4

type settings struct {
	ondemand.Params
	k        int
	election election
	fallback bool // flood a request that the routers have failed
}

func (s *settings) options() option.Set {
	set := s.Options()
	set["k"] = option.Int(&s.k, 1, maxK)
	set["election"] = option.Choice(&s.election, byID, byCover, greedy)
	set["flood-fallback"] = option.Switch(&s.fallback)
	return set
}

// Options lists the names that New knows in Config.Options.
func Options() []string { return new(settings).options().Names() }

// A node is an AODV node, and what k-SPR adds to it.
type node struct {
	*ondemand.Node
	settings settings

	role        role // the node's own, as of its last hello
	neighbors   []*neighbor
	view        view
	stale       bool    // the view is older than the neighbours' hellos
	announced   []hello // the parts of the last hello, or nil if the view is newer
	helloAt     proto.Time
	earlyHellos bounded.Bucket
	handled     bounded.Memory[requestKey, uint8] // the fewest hops with which each has come

	floods, roleChanges int

	// Storage that is used again by each call.
	received hello
	frame    [proto.MaxFrame]byte
}

// New returns a node.
func New(cfg proto.Config) (proto.Router, error) {
	s := settings{Params: ondemand.Defaults(cfg.LinkAcks), k: 2, election: byCover, fallback: true}
	if err := s.options().Apply(cfg.Options); err != nil {
		return nil, err
	}
	s.Hellos, s.ExpandingRing = ondemand.HellosNever, false
	core, err := ondemand.New(cfg, s.Params)
	if err != nil {
		return nil, err
	}
	n := &node{
		Node: core, settings: s, stale: true,
		earlyHellos: bounded.Bucket{PerSecond: earlyShare / s.HelloInterval.Seconds(), Burst: earlyBurst},
		handled:     bounded.NewMemory[requestKey, uint8](maxRequestKeys, ondemand.PathDiscoveryTime),
	}
	n.Hooks = ondemand.Hooks{Frame: n.receiveHello, Message: n.receiveRequest, Ask: n.ask, LinkLost: n.linkLost}
	return n, nil
}

func (n *node) Tick(now proto.Time, out *proto.Output) {
	n.Node.Tick(now, out)
	n.sendHello()
}

func (n *node) Deadline() proto.Time { return min(n.Node.Deadline(), n.helloAt) }

func (n *node) State(now proto.Time) proto.State {
	s := n.Node.State(now)
	if n.role.router {
		s.Role = "router"
	}
	routers := 0
	for _, m := range n.view.members {
		if m.router && m.hops > 0 && m.hops <= n.settings.k {
			routers++
		}
	}
	s.Details = append(s.Details,
		proto.Detail{Name: "k", Value: strconv.Itoa(n.settings.k)},
		proto.Detail{Name: "election", Value: string(n.settings.election)},
		proto.Detail{Name: "nodes_in_view", Value: strconv.Itoa(len(n.view.members))},
		proto.Detail{Name: "routers_within_k", Value: strconv.Itoa(routers)},
		proto.Detail{Name: "role_changes", Value: strconv.Itoa(n.roleChanges)},
		proto.Detail{Name: "flooded_requests", Value: strconv.Itoa(n.floods)},
	)
	return s
}
