package kernel_test

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
)

// This kernel has no tcx, so the kernel path is a tc filter, and a crash leaves that behind.
func testKernelPath(t *testing.T) {
	const left, right = 1 << 20, 1 << 21
	up := func(name string, air int, east float64) *node {
		r := newRadio(t, radio{namespace: name, air: air})
		r.run(joinSwarm)
		return r.up(0, east, "--acks own")
	}
	a, relay, b := up("west", left, 0), up("middle", left|right, 100), up("east", right, 200)
	relays := func(s *control.Status) bool {
		_ = a.command("ping -c 5 -i 0.05 -W 1 " + b.address).Run() // the counter tells
		return s.Counters["kernel_relayed"] > 0
	}
	relay.await("relays in the kernel", relays)
	a.reach(b, 1200)

	_ = relay.stop(unix.SIGKILL)
	relay = relay.up(0, 100, "--acks own --kernel-path off")
	a.reach(b, 56)
	check(t, relay.stop(unix.SIGTERM))
	relay = relay.up(0, 100, "--acks own --close-radio on")
	relay.await("replaces the filter, and relays in the kernel again, behind the firewall's", func(s *control.Status) bool {
		return relays(s) && s.Link.Closed
	})
}
