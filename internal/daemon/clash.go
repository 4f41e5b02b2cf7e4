package daemon

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/proto"
)

const (
	// The gap between a node's claims starts short, in case one is lost, and then grows fourfold.
	firstClaimGap, lastClaimGap = 2 * time.Second, 2 * time.Minute

	// clashClaimGap is the longest gap during a clash, so that its end is soon seen.
	clashClaimGap = 10 * time.Second

	// Each claim that a node hears delays its own by claimSpacing, up to maxClaimDelay.
	// So a mesh of any size carries about one claim in that time.
	claimSpacing, maxClaimDelay = time.Second, time.Hour

	// One claim counts only so often, or a few nodes that repeat theirs would silence the rest.
	countedRepeats = 2

	// A clash is over when the other node has been silent for this many of our claims.
	clashSilence = 4

	maxClashes = 16
	claimPoll  = 500 * time.Millisecond
)

// claims decides when a node announces its addresses, and records the other nodes that announce them too.
type claims struct {
	own []netip.Addr

	sync.Mutex
	last    time.Time             // of our latest claim
	gap     time.Duration         // from then to the next
	heard   int                   // claims since then
	repeats map[control.Clash]int // how often each of those has counted
	clashes []clash
}

type clash struct {
	control.Clash
	silence int // our claims since the other node's
	logged  bool
}

// receive takes another node's claim. It runs on the engine's goroutine.
func (c *claims) receive(from proto.ID, address netip.Addr) {
	c.Lock()
	defer c.Unlock()
	claim := control.Clash{Address: address, Node: from}
	if c.repeats == nil {
		c.repeats = map[control.Clash]int{}
	}
	if c.heard < int(maxClaimDelay/claimSpacing) && c.repeats[claim] < countedRepeats {
		c.heard++
		c.repeats[claim]++
	}
	if !slices.Contains(c.own, address) {
		return
	}
	if i := slices.IndexFunc(c.clashes, func(old clash) bool { return old.Clash == claim }); i >= 0 {
		c.clashes[i].silence = 0
	} else if len(c.clashes) < maxClashes {
		c.clashes, c.gap = append(c.clashes, clash{Clash: claim}), min(c.gap, firstClaimGap) // the other node must learn of it too
	}
}

// restart makes a claim due at once.
func (c *claims) restart() {
	c.Lock()
	defer c.Unlock()
	c.last, c.gap = time.Time{}, 0
}

// step reports whether to claim now, and the clashes that have begun and ended. The gap that
// follows a claim is shortened by jitter, from 0 to 1, times a quarter.
func (c *claims) step(now time.Time, jitter float64) (due bool, begun, ended []control.Clash) {
	c.Lock()
	defer c.Unlock()
	due = now.Sub(c.last) >= max(c.gap, time.Duration(c.heard+len(c.own))*claimSpacing)
	kept := c.clashes[:0]
	for _, k := range c.clashes {
		if !k.logged {
			k.logged, begun = true, append(begun, k.Clash)
		}
		if due {
			k.silence++
		}
		if k.silence > clashSilence {
			ended = append(ended, k.Clash)
		} else {
			kept = append(kept, k)
		}
	}
	if c.clashes = kept; due {
		gap := min(max(4*c.gap, firstClaimGap), lastClaimGap)
		if len(kept) > 0 {
			gap = min(gap, clashClaimGap)
		}
		c.last, c.gap, c.heard = now, gap-time.Duration(jitter*float64(gap/4)), 0
		clear(c.repeats)
	}
	return due, begun, ended
}

// clashing lists the clashes that step has reported and that have not ended, so status shows none that the log lacks.
func (c *claims) clashing() (all []control.Clash) {
	c.Lock()
	defer c.Unlock()
	for _, k := range c.clashes {
		if k.logged {
			all = append(all, k.Clash)
		}
	}
	return all
}

// claimAddresses claims the node's addresses, and gives its name, until ctx ends. It starts again at the first neighbour,
// but cannot wait for one: a protocol that searches on demand knows none while it is idle.
func (n *node) claimAddresses(ctx context.Context) {
	alone := true
	for now := range poll.Every(ctx, claimPoll) {
		if alone && n.hasNeighbor() {
			alone = false
			n.claims.restart()
		}
		due, begun, ended := n.claims.step(now, rand.Float64())
		if n.systemDue(now) || due || n.names.Due() {
			n.engine.ClaimWith(n.note())
		}
		for _, k := range begun {
			n.log.Warn("another node has this node's address", "address", k.Address, "other", k.Node, "fix", "give one of them another --address")
		}
		for _, k := range ended {
			n.log.Info("the other node with this node's address is no longer heard", "address", k.Address, "other", k.Node)
		}
	}
}

func (n *node) hasNeighbor() bool {
	s, _ := n.engine.Snapshot() // a stopped engine has none
	return slices.ContainsFunc(s.Router.Neighbors, func(other proto.Neighbor) bool { return other.InRange })
}
