package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/proto"
)

const (
	// The kernel's list of groups is read after each of its reports, but at most once in groupsGap,
	// and each groupsPoll in case a report was lost.
	groupsGap, groupsPoll = 20 * time.Millisecond, 30 * time.Second

	cutPoll = time.Second
)

// multicast connects a router that has multicast trees to its host.
type multicast struct {
	router   proto.Multicaster // nil if the protocol has none; only for the engine's goroutine
	reported chan struct{}
}

// noteReport hears that the kernel has sent IGMP or MLD. It runs on the engine's goroutine.
func (m *multicast) noteReport() {
	select {
	case m.reported <- struct{}{}:
	default:
	}
}

// followGroups tells the router which groups the host has joined, until ctx ends. It reads the kernel's list
// and not its reports, because a device that outlived the last daemon has members that will not report again.
func (n *node) followGroups(ctx context.Context) {
	for {
		var groups []netip.Addr
		var err error
		if n.tun != nil {
			groups, err = n.tun.Groups()
		}
		if err != nil {
			n.log.Warn("the host's multicast groups cannot be read, so the node asks for those of the whole mesh", "error", err, "fix", "mount /proc")
			return
		}
		_ = n.engine.WithRouter(func(now proto.Time) { n.multicast.router.SetGroups(now, groups) }) // it may have stopped
		time.Sleep(groupsGap)
		select {
		case <-ctx.Done():
			return
		case <-n.multicast.reported:
		case <-time.After(groupsPoll):
		}
	}
}

// cutFlows lists the broadcast flows that exceed their share of the airtime.
func (n *node) cutFlows() (flows []control.CutFlow) {
	if n.multicast.router == nil {
		return nil
	}
	_ = n.engine.WithRouter(func(now proto.Time) { // a stopped engine cuts none
		for _, f := range n.multicast.router.CutFlows(now) {
			flows = append(flows, control.CutFlow(f))
		}
	})
	return flows
}

// logCuts logs when a flow begins to be cut and when that ends, until ctx ends.
func (n *node) logCuts(ctx context.Context) {
	var before []control.CutFlow
	for range poll.Every(ctx, cutPoll) {
		flows := n.cutFlows()
		for _, f := range flows {
			if !slices.ContainsFunc(before, f.Is) {
				n.log.Warn("a broadcast flow exceeds its share of the airtime, and is being cut", "flow", f.String(), "fix", control.CutRemedy)
			}
		}
		for _, f := range before {
			if !slices.ContainsFunc(flows, f.Is) && ctx.Err() == nil {
				n.log.Info("a broadcast flow is no longer cut", "flow", f.String(), "dropped", f.Dropped)
			}
		}
		before = flows
	}
}
