package kernel_test

import (
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
)

// A host with no key and no node is in the cell, and pings the link-local address of the node's radio.
func testAKeyClosesTheRadio(t *testing.T) {
	const air = 1 << 30
	key := t.TempDir() + "/mesh.key"
	check(t, os.WriteFile(key, []byte(keyfile.Generate()), 0o600))
	flags := "--ssid swarm --freq 2412 --key-file " + key
	r, plain := newRadio(t, radio{namespace: "closed", air: air}), newRadio(t, radio{namespace: "plain", air: air})
	ping := fmt.Sprintf("ping -c 1 -W 1 -I IFACE fe80::ff:fe00:%x", r.number)
	isOpen := func(when string) {
		t.Helper()
		r.run(joinSwarm)
		eventually(t, "the ping is answered "+when, func() bool { return plain.command(ping).Run() == nil })
	}
	up := func() *node {
		t.Helper()
		n := r.up(0, 0, flags)
		n.awaitCell()
		return n
	}
	plain.run(joinSwarm)
	isOpen("at first")

	n := up()
	plain.expect(ping, 1)
	check(t, n.stop(unix.SIGTERM)) // it found the radio in the cell, and leaves it there
	plain.expect(ping, 1)
	r.run("kimono nic leave IFACE")
	isOpen("after nic leave")

	r.run("kimono nic leave IFACE")
	check(t, up().stop(unix.SIGTERM)) // it found the radio in managed mode
	isOpen("once the node has given the radio back")

	n = up()
	r.unplug()
	n.await("misses its card", func(s *control.Status) bool { return s.Link.State == "missing" })
	r.plug()
	n.awaitCell()
	_ = n.stop(unix.SIGKILL)
	plain.expect(ping, 1)
	r.run("kimono nic open IFACE")
	isOpen("after nic open")
}
