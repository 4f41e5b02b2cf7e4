package main

import (
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// ip returns what iproute2 prints.
func (h *testHost) ip(args string) (out string) {
	h.do(func() { out = testenv.Output(h.T, exec.Command(testenv.Tool(h.T, "ip"), strings.Fields(args)...)) })
	return out
}

// network lists the host's addresses and routes, in an order of its own.
func (h *testHost) network() string {
	all := h.ip("-oneline address") + h.ip("route show table all")
	lines := strings.Split(strings.ReplaceAll(all, " linkdown", ""), "\n")
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, " r0 ") })
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func (h *testHost) networkBecomes(want string) {
	h.Helper()
	var got string
	defer func() {
		if got != want {
			h.Logf("got\n%s\nwant\n%s", got, want)
		}
	}()
	testenv.Eventually(h.T, "the addresses and routes are as before", func() bool { got = h.network(); return got == want })
}

// listensTo joins a group on kimono0, and returns what waits until a new packet from the peer has arrived.
func (h *testHost) listensTo(group string, peer *testHost) (hears func()) {
	address := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(group))
	var in, out *net.UDPConn
	var inErr, outErr error
	h.do(func() {
		device, _ := net.InterfaceByName("kimono0")
		in, inErr = net.ListenMulticastUDP("udp", device, address)
	})
	peer.do(func() { out, outErr = net.DialUDP("udp", nil, address) })
	if inErr != nil || outErr != nil {
		h.Fatal(inErr, outErr)
	}
	h.Cleanup(func() { in.Close(); out.Close() })
	var round byte
	return func() {
		round++
		testenv.Eventually(h.T, group+" is heard", func() bool {
			got := []byte{0}
			_, _ = out.Write([]byte{round})
			_ = in.SetDeadline(time.Now().Add(50 * time.Millisecond))
			for err := error(nil); err == nil && got[0] != round; {
				_, err = in.Read(got)
			}
			return got[0] == round
		})
	}
}

const someRoutes = "--route 192.0.2.0/24 --route 0.0.0.0/0 --route 2001:db8::/32 --route ff05::/16 "

func TestAKeptDeviceServesItsProgramsAcrossARestartAndACrash(t *testing.T) {
	a, b := joinedHosts(t)
	a.up(someRoutes + "--keep-tun")
	b.up("--route ff05::/16")
	a.shell("ip route add 198.51.100.0/24 dev kimono0")
	hears4, hears6 := a.listensTo("239.1.2.3:5004", b), a.listensTo("[ff05::7]:5006", b)
	before := a.network() // which has the device's index too
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		hears4()
		hears6()
		a.down(signal)
		a.networkBecomes(before)
		a.up(someRoutes + "--keep-tun")
		a.networkBecomes(before)
	}
	hears4()
	hears6()
	if link := a.ip("-details link show kimono0"); !strings.Contains(link, "user root") {
		t.Errorf("got %s, want an owner, so that no other user can open the device", link)
	}
}

func TestAKeptDeviceFollowsChangedSettings(t *testing.T) {
	a, _ := joinedHosts(t)
	bare := a.network()
	const later = "--address 10.77.0.9/16 --route 192.0.2.0/25 "
	a.up(later)
	a.shell("ip route add 198.51.100.0/24 dev kimono0")
	unnumbered := func() string { // a new device has a new index
		return strings.Join(slices.DeleteFunc(strings.Fields(a.network()), func(w string) bool { return strings.HasSuffix(w, ":") }), " ")
	}
	fresh := unnumbered()
	a.down(syscall.SIGTERM)

	a.up(someRoutes + "--keep-tun --address 10.77.0.9/24 --address fd00::9/64")
	a.shell("ip route add 198.51.100.0/24 dev kimono0")
	a.down(syscall.SIGKILL)
	a.up(later + "--keep-tun")
	if got := unnumbered(); got != fresh {
		t.Errorf("got\n%s\nwant what a new device has:\n%s", got, fresh)
	}

	a.down(syscall.SIGTERM)
	a.up("--keep-tun --tun mesh0")
	if got := a.network(); strings.Contains(got, "kimono0") {
		t.Errorf("after a change of name: got\n%s\nwant no kimono0", got)
	}
	for _, flags := range []string{"--keep-tun --tun none", "--tun mesh0"} {
		a.down(syscall.SIGTERM)
		a.up("--keep-tun --tun mesh0")
		a.down(syscall.SIGTERM)
		a.up(flags)
		a.down(syscall.SIGTERM)
		a.networkBecomes(bare)
	}
}

func TestOnlyAnIdleDeviceOfOursIsTakenOrRemoved(t *testing.T) {
	a, _ := joinedHosts(t)
	remove := func() (said string) {
		cmd := a.command("nic remove")
		cmd.Args = cmd.Args[:3] // it takes no --socket
		a.do(func() { said = testenv.Output(t, cmd) })
		return said
	}
	a.shell("ip tuntap add vpn0 mode tun")
	a.fails("up r0 --position none --keep-tun --tun vpn0", "", 1, "a device named vpn0 exists already")
	a.fails("up r0 --position none --keep-tun --http 192.0.2.1:80", "", 1, "192.0.2.1")
	if said := remove(); said != "" {
		t.Errorf("after two starts that failed: got %q, want no device to remove", said)
	}
	a.up("--keep-tun")
	if said := remove(); said != "" {
		t.Errorf("while the node runs: got %q, want nothing removed", said)
	}
	a.down(syscall.SIGTERM)
	if said, links := remove(), a.ip("link"); said != "kimono0 is removed\n" || strings.Contains(links, "kimono0") || !strings.Contains(links, "vpn0") {
		t.Errorf("got %q and\n%s\nwant kimono0 removed, and vpn0 left", said, links)
	}
}

func TestTheNodeRestoresWhatAFlapRemoves(t *testing.T) {
	a, b := joinedHosts(t)
	a.up(someRoutes + "--address fd00::1/64")
	b.up("")
	before, hears := a.network(), a.listensTo("239.1.2.3:5004", b)
	says := func(note string, addresses int) {
		t.Helper()
		testenv.Eventually(t, "status says "+note, func() bool {
			s := a.status()
			return strings.Contains(s.TUNNote, note) && (note == "") == (s.TUNNote == "") && len(s.Addresses) == addresses
		})
	}
	a.shell("ip link set kimono0 down")
	says(`run "ip link set kimono0 up"`, 1)
	a.prints("status", "TUN FAULT kimono0 is down")
	a.shell("ip link set kimono0 up")
	a.networkBecomes(before)
	says("", 3)

	a.shell("ip link set kimono0 down", "ip link set kimono0 up", "ip address del 10.77.0.1/24 dev kimono0")
	a.networkBecomes(before)

	a.do(func() { testenv.Sysctl(t, "net.ipv6.conf.kimono0.disable_ipv6", "1") })
	says("permission denied", 1)
	a.do(func() { testenv.Sysctl(t, "net.ipv6.conf.kimono0.disable_ipv6", "0") })
	a.networkBecomes(before)
	b.reaches("fd6b:696d:6f6e::200:0:1")
	hears()
	if a.down(syscall.SIGTERM); !strings.Contains(a.log.String(), "kimono0 is down") {
		t.Errorf("got the log\n%s\nwant the fault in it", &a.log)
	}
}
