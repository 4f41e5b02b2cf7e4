package daemon

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A crowd is nodes that hear each other's claims, on a clock of its own.
type crowd struct {
	nodes  []*claims
	now    time.Time
	random *rand.Rand
}

func newCrowd(size int, host func(node int) int) *crowd {
	c := &crowd{now: time.Unix(0, 0), random: rand.New(rand.NewPCG(1, 2))}
	for i := range size {
		c.nodes = append(c.nodes, &claims{own: []netip.Addr{netip.AddrFrom4([4]byte{10, 0, byte(host(i) >> 8), byte(host(i))})}})
	}
	return c
}

// run returns how many claims were sent.
func (c *crowd) run(d time.Duration) (sent int) {
	for end := c.now.Add(d); c.now.Before(end); c.now = c.now.Add(claimPoll) {
		for i, n := range c.nodes {
			if due, _, _ := n.step(c.now, c.random.Float64()); !due {
				continue
			}
			sent++
			for _, other := range c.nodes {
				if other != n {
					other.receive(proto.ID(i+1), n.own[0])
				}
			}
		}
	}
	return sent
}

func TestAMeshOfAnySizeCarriesAboutOneClaimASecondAtMost(t *testing.T) {
	for name, c := range map[string]*crowd{
		"300 addresses":          newCrowd(300, func(i int) int { return i }),
		"one address, 100 nodes": newCrowd(100, func(int) int { return 1 }),
	} {
		c.run(time.Second) // each node's first claim goes at once
		if sent := c.run(15 * time.Minute); sent > 1000 || sent < 450 {
			t.Errorf("%s: got %d claims in 900 s, want about one a second", name, sent)
		}
		if got := len(c.nodes[0].clashing()); got > maxClashes {
			t.Errorf("%s: got %d clashes, want at most %d", name, got, maxClashes)
		}
	}
}

func TestAClashShowsOnBothNodesForAsLongAsItLasts(t *testing.T) {
	c := newCrowd(5, func(i int) int { return i % 4 })
	late := c.nodes[4]
	c.nodes = c.nodes[:4]
	c.run(10 * time.Minute)
	c.nodes = append(c.nodes, late)
	c.run(3 * time.Second)
	for range 600 {
		if c.run(time.Second); len(c.nodes[0].clashing()) != 1 || len(late.clashing()) != 1 || len(c.nodes[1].clashing()) != 0 {
			t.Fatalf("at %d s: got %v, %v and %v, want a clash on the first two", c.now.Unix(), c.nodes[0].clashing(), late.clashing(), c.nodes[1].clashing())
		}
	}
	c.nodes = c.nodes[:4]
	if c.run(time.Minute); len(c.nodes[0].clashing()) != 0 {
		t.Errorf("got %v a minute after the other node left, want none", c.nodes[0].clashing())
	}
}

// Vehicles with one MAVLink system ID claim twice a second between them, for as long as that lasts.
func TestNodesThatClaimOftenDoNotSilenceTheOthers(t *testing.T) {
	quiet, busy, sent := newCrowd(1, func(int) int { return 1 }), netip.MustParseAddr("10.0.0.2"), 0
	for range 20 * time.Minute / claimPoll {
		quiet.nodes[0].receive(2, busy)
		sent += quiet.run(claimPoll)
	}
	if sent < 10 {
		t.Errorf("got %d claims in 20 minutes, want one every two", sent)
	}
}
