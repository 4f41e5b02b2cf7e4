package main

import (
	"bytes"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/mdlayher/packet"

	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
)

// A plainNeighbor is a host with no key and no node, on the air of an aircraft.
type plainNeighbor struct {
	*testHost
	aircraft *testHost
	key      string // the aircraft's flag
}

// everyLeak is what crosses an open radio, sorted.
var everyLeak = []string{
	"802.1Q", "802.1ad", "ARP", "IPv4 from 0.0.0.0", "IPv4 to the mesh address", "IPv6 multicast", "link-local ping", "the host's own frames",
}

func aircraftAndNeighbor(t *testing.T) (*testHost, plainNeighbor) {
	a, b := joinedHosts(t)
	key := filepath.Join(t.TempDir(), "mesh.key")
	a.must(os.WriteFile(key, []byte(keyfile.Generate()), 0o600))
	a.shell("ip address add 10.77.0.1/32 dev lo") // so that the mesh address is there to be reached while the node is not
	return a, plainNeighbor{b, a, "--key-file " + key}
}

func (h *testHost) must(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

// run is kimono for a command that has no --socket.
func (h *testHost) run(args string, wantStatus int, want string) {
	h.Helper()
	var out bytes.Buffer
	cmd := h.command(args)
	cmd.Args, cmd.Stdout, cmd.Stderr = cmd.Args[:len(cmd.Args)-2], &out, &out
	h.start(cmd)
	_ = cmd.Wait()
	if got := cmd.ProcessState.ExitCode(); got != wantStatus || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
		h.Errorf("%s: got exit %d and\n%s\nwant exit %d and %q", args, got, &out, wantStatus, want)
	}
}

// doctor examines r0 for a node with a key and these further lines in its file.
func (n plainNeighbor) doctor(lines string, wantStatus int, want string) {
	n.Helper()
	config := filepath.Join(n.TempDir(), "kimono.toml")
	n.must(os.WriteFile(config, []byte("key-file = 'mesh.key'\n"+lines), 0o600))
	n.aircraft.run("doctor r0 --listen 0 --config "+config, wantStatus, want)
}

// probes is an ARP request for the mesh address, and datagrams for port 14550 that each hold their own name.
func (n plainNeighbor) probes() (frames [][]byte) {
	own, _ := net.ParseMAC(n.id())
	source, target := net.IP{10, 77, 0, 2}, net.IP{10, 77, 0, 1}
	add := func(etherType layers.EthernetType, rest ...gopacket.SerializableLayer) {
		frame := gopacket.NewSerializeBuffer()
		header := &layers.Ethernet{SrcMAC: own, DstMAC: layers.EthernetBroadcast, EthernetType: etherType}
		n.must(gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, slices.Insert(rest, 0, gopacket.SerializableLayer(header))...))
		frames = append(frames, frame.Bytes())
	}
	udp := func(ip gopacket.NetworkLayer) *layers.UDP {
		header := &layers.UDP{SrcPort: 14550, DstPort: 14550}
		n.must(header.SetNetworkLayerForChecksum(ip))
		return header
	}
	unicast := &layers.IPv4{Version: 4, TTL: 1, Protocol: layers.IPProtocolUDP, SrcIP: source, DstIP: target}
	broadcast := &layers.IPv4{Version: 4, TTL: 1, Protocol: layers.IPProtocolUDP, SrcIP: net.IPv4zero, DstIP: net.IPv4bcast}
	multicast := &layers.IPv6{Version: 6, HopLimit: 1, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("fe80::2"), DstIP: net.IPv6linklocalallnodes}
	tag := &layers.Dot1Q{Type: layers.EthernetTypeIPv4} // Linux takes a frame of VLAN 0 as if it had no tag

	add(layers.EthernetTypeIPv4, unicast, udp(unicast), gopacket.Payload("IPv4 to the mesh address"))
	add(layers.EthernetTypeIPv4, broadcast, udp(broadcast), gopacket.Payload("IPv4 from 0.0.0.0"))
	add(layers.EthernetTypeIPv6, multicast, udp(multicast), gopacket.Payload("IPv6 multicast"))
	add(layers.EthernetTypeDot1Q, tag, unicast, udp(unicast), gopacket.Payload("802.1Q"))
	add(layers.EthernetTypeQinQ, &layers.Dot1Q{Type: layers.EthernetTypeDot1Q}, tag, unicast, udp(unicast), gopacket.Payload("802.1ad"))
	add(layers.EthernetTypeARP, &layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
		SourceHwAddress: own, SourceProtAddress: source, DstHwAddress: make([]byte, 6), DstProtAddress: target,
	})
	return frames
}

// leaks tries each way across the aircraft's radio once, and names those that worked.
func (n plainNeighbor) leaks() []string {
	var air *packet.Conn
	var autopilot net.PacketConn
	n.do(func() {
		radio, err := net.InterfaceByName("r0")
		n.must(err)
		air, err = packet.Listen(radio, packet.Raw, syscall.ETH_P_ALL, nil)
		n.must(err)
	})
	defer air.Close()
	n.aircraft.do(func() {
		var err error
		autopilot, err = net.ListenPacket("udp", ":14550")
		n.must(err)
		_ = exec.Command(testenv.Tool(n, "ping"), "-c1", "-W0.01", "ff02::1%r0").Run()
	})
	defer autopilot.Close()
	for _, frame := range n.probes() {
		_, err := air.WriteTo(frame, &packet.Addr{HardwareAddr: layers.EthernetBroadcast})
		n.must(err)
	}
	found := map[string]bool{}
	n.do(func() {
		if exec.Command(testenv.Tool(n, "ping"), "-c1", "-W0.3", "fe80::ff:fe00:1%r0").Run() == nil {
			found["link-local ping"] = true
		}
	})
	drain(autopilot, func(datagram []byte) { found[string(datagram)] = true })
	drain(air, func(frame []byte) {
		var header layers.Ethernet
		n.must(header.DecodeFromBytes(frame, gopacket.NilDecodeFeedback))
		if header.SrcMAC.String() == n.aircraft.id() && header.EthernetType != link.DefaultEtherType {
			found["the host's own frames"] = true
			if header.EthernetType == layers.EthernetTypeARP {
				found["ARP"] = true
			}
		}
	})
	return slices.Sorted(maps.Keys(found))
}

func drain(conn net.PacketConn, each func([]byte)) {
	_ = conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	for b := make([]byte, 2000); ; {
		size, _, err := conn.ReadFrom(b)
		if err != nil {
			return
		}
		each(b[:size])
	}
}

// findsOpen also proves that each probe of findsClosed can work.
func (n plainNeighbor) findsOpen(when string) {
	n.Helper()
	testenv.Eventually(n, "every probe crosses the radio "+when, func() bool { return slices.Equal(n.leaks(), everyLeak) })
}

func (n plainNeighbor) findsClosed(when string) {
	n.Helper()
	if got := n.leaks(); len(got) > 0 {
		n.Errorf("%s: got %q across the radio, want nothing", when, got)
	}
}

func (h *testHost) awaitClosed() {
	h.Helper()
	testenv.Eventually(h.T, "the radio is closed", func() bool { return h.status().Link.Closed })
}

func TestAKeyClosesTheRadioWhetherTheNodeRunsOrNot(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	n.findsOpen("at first")
	n.doctor("", 0, "ok r0 firewall open now, and the node closes it")
	a.wrapper = []string{testenv.Tool(t, "setpriv"), "--bounding-set=-all,+net_admin,+net_raw"} // so it has no eBPF
	a.up(n.key)
	n.findsClosed("while the node runs")
	a.prints("status", "firewall closed")
	if got, want := a.status().Link.Blocked, uint64(len(n.probes())); got < want {
		t.Errorf("got %d frames counted as blocked, want at least %d", got, want)
	}
	a.down(syscall.SIGKILL)
	n.findsClosed("after a kill")
	n.doctor("", 0, "ok r0 firewall closed")

	a.up(n.key)
	n.up(n.key)
	n.reaches("10.77.0.1")
	n.down(syscall.SIGTERM)
	n.run("nic open", 0, "r0 is open to IP again")
	a.down(syscall.SIGTERM)
	n.findsClosed("after a stop")
}

func TestEachWayBackOpensTheRadio(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	for way, open := range map[string]func(){
		"nic open":        func() { a.run("nic open r0", 0, "r0 is open to IP again") },
		"nic leave":       func() { a.run("nic leave r0", 0, "") },
		"no key":          func() { a.up("") },
		"the setting off": func() { a.up(n.key + " --close-radio off") },
	} {
		a.up(n.key)
		a.down(syscall.SIGKILL)
		open()
		n.findsOpen("after " + way)
		a.down(syscall.SIGTERM)
	}
	a.run("nic open r9", 1, "there is no interface")
	a.fails("up r0 --position none --tun r0 "+n.key, "", 1, "choose another name")
	n.findsOpen("after a start that failed")
	a.shell("tc qdisc add dev r0 clsact") // which fails if one was left
}

func TestTheRadioIsClosedAgainWhenItReturnsOrLosesItsFilters(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	a.up(n.key)
	a.shell("ip link del r0")
	a.join(n.testHost, "r0", a.id(), n.id())
	a.awaitClosed()
	n.findsClosed("after it was plugged in again")

	a.shell("tc qdisc del dev r0 clsact")
	a.awaitClosed()

	a.shell("ip link set r0 down", "ip link set r0 name r1", "ip link set r1 up")
	testenv.Eventually(t, "the node misses its interface", func() bool { return a.status().Link.State == "missing" })
	n.findsClosed("under another name")
}

func TestARadioWithAnAddressStaysOpenUnlessTheSettingClosesIt(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	a.shell("ip address add 192.0.2.1/24 dev r0")
	a.up(n.key)
	n.findsOpen("with an address")
	a.prints("status", "firewall open", "it has the address 192.0.2.1")
	n.doctor("", 0, "warn r0 firewall the node leaves it open")
	if a.down(syscall.SIGTERM); !strings.Contains(a.log.String(), "the radio is open") {
		t.Errorf("got the log\n%s\nwant a warning", &a.log)
	}
	a.up(n.key + " --close-radio on")
	n.findsClosed("with --close-radio on")
	a.down(syscall.SIGTERM)

	// Neither of these is routable and the owner's choice. The second is as a router advertisement would make it.
	a.shell("ip -4 address flush dev r0", "ip address add 169.254.1.1/16 dev r0", "ip address add 2001:db8::1/64 dev r0 valid_lft 999 preferred_lft 999")
	a.up(n.key)
	n.findsClosed("with addresses that do not count")
	a.shell("ip link add link r0 name office type macvlan", "ip address add 2001:db8:1::1/64 dev office")
	n.findsOpen("once a device on it has an address")
	a.down(syscall.SIGTERM)

	a.up(n.key + " --link udp")
	a.prints("status", "firewall open", "the udp link sends IP")
	a.fails("up r0 --position none --link udp --close-radio on", "", 2, "needs --link ether")
}

func TestARadioThatCannotBeClosedIsRestrictedOrRefused(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	const remedy = "tc qdisc del dev r0 ingress"
	a.shell("tc qdisc add dev r0 ingress")
	a.fails("up r0 --position none --close-radio on", "", 1, remedy)
	n.doctor("close-radio = 'on'", 1, remedy)
	a.up(n.key)
	a.prints("status", "firewall open", remedy)
	if got := n.leaks(); slices.ContainsFunc(got, func(leak string) bool { return leak != "IPv4 from 0.0.0.0" }) {
		t.Errorf("got %q across the radio, want at most the broadcast from 0.0.0.0", got)
	}
	a.shell(remedy)
	a.awaitClosed()
	if a.down(syscall.SIGKILL); strings.Count(a.log.String(), "it cannot be closed") != 1 {
		t.Errorf("got the log\n%s\nwant the fault once", &a.log)
	}
	a.run("nic open", 0, "r0 is open to IP again")
	n.findsOpen("after nic open")
}

func TestAnotherMeshSharesAClosedRadio(t *testing.T) {
	a, n := aircraftAndNeighbor(t)
	a.up(n.key)
	const flags = "--ethertype 0x88b6 --tun none"
	second := &testHost{T: t, number: a.number, calls: a.calls, socket: a.socket + "2"}
	second.up(flags)
	defer second.down(syscall.SIGKILL)
	a.do(func() {
		radio, err := net.InterfaceByName("r0")
		a.must(err)
		if state, err := firewall.Inspect(radio.Index); !state.Closed {
			t.Errorf("got %+v and %v, want the radio still closed", state, err)
		}
	})
	n.up(flags)
	testenv.Eventually(t, "the other mesh carries a ping", func() bool {
		_, _, status := n.kimono("ping -c1 -W1s "+a.id(), "")
		return status == 0
	})
}
