package daemon

import (
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAnAutomaticAddressEndsInTheLowBitsOfTheID(t *testing.T) {
	for _, c := range []struct {
		id            proto.ID
		setting, want string
	}{
		{0xdca632_12ab05, "auto:10.77.0.0/16", "10.77.171.5/16"},
		{0xdca632_12ab05, "AUTO:10.64.0.0/10", "10.82.171.5/10"},
		{0xdca632_120000, "auto:10.77.0.0/16", "10.77.255.254/16"},
		{0xdca632_12ffff, "auto:10.77.0.0/16", "10.77.0.1/16"},
		{0xdca632_12ab07, "auto:10.77.0.4/30", "10.77.0.5/30"},
		{0xdca632_12ab05, "auto:fd00:7::/48", "fd00:7::dca6:3212:ab05/48"},
		{0xdca632_12ab05, "10.77.0.3/24", "10.77.0.3/24"},
		{0xdca632_12ab05, "10.77.0.0/31", "10.77.0.0/31"},
	} {
		var config Config
		if err := setAddress(&config, c.setting); err != nil {
			t.Errorf("%s: %v", c.setting, err)
		} else if got := addressOf(c.id, config.Addresses[0]); got.String() != c.want {
			t.Errorf("%s on %v: got %v, want %s", c.setting, c.id, got, c.want)
		}
	}
	for setting, want := range map[string]string{
		"auto": "must name a subnet", "auto:10.77.0.3/16": "must be a subnet", "auto:10.77.0.0/31": "room for hosts",
		"auto:224.0.0.0/8": "a host's address", "auto:fd6b:696d:6f6e::/64": "must be outside", "10.77.0.0/16": "or auto:10.77.0.0/16",
	} {
		if err := setAddress(new(Config), setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", setting, err, want)
		}
	}
}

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
					other.hear(proto.ID(i+1), n.own[0])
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
		if got := len(c.nodes[0].present()); got > maxClashes {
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
		if c.run(time.Second); len(c.nodes[0].present()) != 1 || len(late.present()) != 1 || len(c.nodes[1].present()) != 0 {
			t.Fatalf("at %d s: got %v, %v and %v, want a clash on the first two", c.now.Unix(), c.nodes[0].present(), late.present(), c.nodes[1].present())
		}
	}
	c.nodes = c.nodes[:4]
	if c.run(time.Minute); len(c.nodes[0].present()) != 0 {
		t.Errorf("got %v a minute after the other node left, want none", c.nodes[0].present())
	}
}
