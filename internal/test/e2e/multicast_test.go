package e2e

import (
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
)

// datagrams counts what a socket receives.
type datagrams struct {
	atomic.Int64
	*net.UDPConn
}

// listen opens a socket on a node for a broadcast address, or for a group, which it joins.
func (m mesh) listen(node int, at netip.AddrPort) *datagrams {
	c := new(datagrams)
	must(m.t, m.Do(node, func() error {
		tun, err := net.InterfaceByName("kimono0")
		if err == nil && at.Addr().IsMulticast() {
			c.UDPConn, err = net.ListenMulticastUDP("udp", tun, net.UDPAddrFromAddrPort(at))
		} else if err == nil {
			c.UDPConn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		}
		return err
	}))
	m.t.Cleanup(func() { c.Close() })
	go func() {
		for b := make([]byte, proto.MaxPayload); ; c.Add(1) {
			if _, err := c.Read(b); err != nil {
				return
			}
		}
	}()
	return c
}

// sender returns what sends one datagram of a size from a node.
func (m mesh) sender(node int, to netip.AddrPort, size int) (send func()) {
	var c *net.UDPConn
	must(m.t, m.Do(node, func() (err error) {
		c, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
		return err
	}))
	m.t.Cleanup(func() { c.Close() })
	return func() { _, _ = c.Write(make([]byte, size)) } // the receiver will miss it
}

func TestABusyGroupFollowsItsMembersAndAFastBroadcastIsNamed(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 3)
	key, _ := keygen(t)
	up := "kimono up {iface} --position nmea:{gps} --address {address}/24 --route ff05::/16 --keep-tun --key-file " + key
	c.Daemon = "mkfifo {dir}/restart; " + up + " & read _ < {dir}/restart; kill $!; wait; exec " + up
	m := start(t, c)
	m.route(1, 3)
	for _, group := range []string{"239.1.2.3:5004", "[ff05::123]:5006"} {
		group := netip.MustParseAddrPort(group)
		send := m.sender(1, group, 1200)
		sendUntil := func(what string, done func() bool) {
			testenv.Eventually(t, what, func() bool { send(); send(); return done() })
		}
		awaitPruning := func() {
			before := m.status(1).Drops["no_member"]
			sendUntil("the source keeps "+group.String()+" to itself", func() bool { return m.status(1).Drops["no_member"] > before })
		}
		awaitPruning()
		member := m.listen(3, group)
		sendUntil("a new member gets "+group.String(), func() bool { return member.Load() >= 20 })
		if group.Addr().Is4() { // the kernel sends no new report for a device that was kept
			must(t, os.WriteFile(m.Dir(3)+"/restart", []byte("\n"), 0))
			testenv.Eventually(t, "node 3 has restarted", func() bool {
				log, _ := os.ReadFile(m.Nodes()[2].Log)
				return strings.Count(string(log), "node is up") == 2
			})
			sendUntil("the old daemon's branch has expired", func() bool { return m.status(3).Uptime > 3 })
			before := member.Load()
			sendUntil("the member gets its group after a restart", func() bool { return member.Load() > before+20 })
		}
		member.Close()
		awaitPruning()
	}

	send := m.sender(1, netip.MustParseAddrPort("10.77.0.255:9"), 1200)
	flow := "from node " + lab.ID(1).String() + " to 10.77.0.255, port 9"
	testenv.Eventually(t, "the log names the flow that is cut", func() bool {
		for range 10 {
			send()
		}
		log, _ := os.ReadFile(m.Nodes()[0].Log)
		return strings.Contains(string(log), flow)
	})
	if got := m.run(1, "kimono", "status"); !strings.Contains(got, flow) {
		t.Errorf("got the status\n%s\nwant a line on the flow %s", got, flow)
	}
}
