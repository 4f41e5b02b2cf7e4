package lab

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/lab/machine"
)

// The control shows what the air itself allows. It has no daemons: the kernels forward, on routes
// of least airtime that the lab works out from the true positions.

const routeInterval = 100 * time.Millisecond

// hopTime is about how many milliseconds a large frame takes over a distance, given as a share of the range.
func hopTime(distance float64) float64 {
	// The bit rates that work well on the ns-3 air, and up to how many metres when the range is 150.
	for _, step := range []struct{ metres, megabits float64 }{{30, 54}, {48, 36}, {65, 24}, {85, 18}, {112, 12}, {145, 6}} {
		if distance <= step.metres/150 {
			return 0.2 + 10/step.megabits
		}
	}
	return 1000 // a last resort, which may still get through
}

// nextHops gives, by the nodes' indices, the first hop from each to each on the path of least airtime.
func nextHops(nodes []Node, radioRange float64) [][]int {
	next, cost := make([][]int, len(nodes)), make([][]float64, len(nodes))
	for i, from := range nodes {
		for j, to := range nodes {
			next[i], cost[i] = append(next[i], j), append(cost[i], math.Inf(1))
			if from.State == Running && to.State == Running {
				cost[i][j] = hopTime(from.At().Sub(to.At()).Length() / radioRange)
			}
		}
	}
	for via := range nodes { // Floyd and Warshall
		for i := range nodes {
			for j := range nodes {
				if sum := cost[i][via] + cost[via][j]; i != j && sum < cost[i][j]-1e-6 {
					next[i][j], cost[i][j] = next[i][via], sum
				}
			}
		}
	}
	return next
}

// A routeTable is what the lab has told one machine's kernel.
type routeTable struct {
	machine *machine.Machine
	next    []int
}

// route keeps the control's routes up to date until the lab ends.
func (l *Lab) route() {
	tables := make([]routeTable, len(l.nodes))
	for ticks := time.Tick(routeInterval); l.ended.Err() == nil; <-ticks {
		next := nextHops(l.Nodes(), l.config.Range)
		l.mu.Lock()
		for i, n := range l.nodes {
			if err := tables[i].update(n, next[i]); err != nil {
				l.fail(fmt.Errorf("setting the routes of node %d: %w", n.number, err))
			}
		}
		l.mu.Unlock()
	}
}

func (t *routeTable) update(n *node, next []int) error {
	if n.machine != t.machine {
		*t = routeTable{machine: n.machine}
	}
	if n.machine == nil || slices.Equal(next, t.next) {
		return nil
	}
	old := t.next
	t.next = next
	return n.machine.Do(func() error {
		radio, err := netlink.LinkByName(Radio)
		if err != nil {
			return err
		}
		if old == nil {
			err = becomeRouter(radio, len(next))
		}
		for to, via := range next {
			if to+1 != n.number && (old == nil || old[to] != via) {
				err = errors.Join(err, netlink.RouteReplace(&netlink.Route{
					LinkIndex: radio.Attrs().Index, Flags: int(netlink.FLAG_ONLINK),
					Dst: &net.IPNet{IP: Address(to + 1).AsSlice(), Mask: net.CIDRMask(32, 32)}, Gw: Address(via + 1).AsSlice(),
				}))
			}
		}
		return err
	})
}

// becomeRouter runs on a node. It switches on forwarding, and spares the node all ARP.
func becomeRouter(radio netlink.Link, nodes int) error {
	err := os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0)
	for _, option := range []string{"all/rp_filter", Radio + "/rp_filter", "all/send_redirects", Radio + "/send_redirects"} {
		err = errors.Join(err, os.WriteFile("/proc/sys/net/ipv4/conf/"+option, []byte("0"), 0))
	}
	for number := 1; number <= nodes; number++ {
		mac := bpf.RadioMAC(number)
		err = errors.Join(err, netlink.NeighSet(&netlink.Neigh{
			LinkIndex: radio.Attrs().Index, State: netlink.NUD_PERMANENT, IP: Address(number).AsSlice(), HardwareAddr: mac[:],
		}))
	}
	return err
}
