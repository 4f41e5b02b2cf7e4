package main

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestUpSaysInOneLineWhatStopsIt(t *testing.T) {
	a, b := joinedHosts(t)
	a.fails("up r9 --position none", "", 1, "there is no interface r9")
	a.fails("up lo --position none", "", 1, "has no MAC address")
	a.fails("up r0", "", 2, "give --position")
	a.fails("up r0 --position none --range 0", "", 2, "must be from 1 to 100000 metres")
	a.fails("up r0 --position none --tun r0", "", 1, "choose another name with --tun")
	a.fails("status", "", 1, `start one with "kimono up"`)
	a.up("")
	a.fails("up r0 --position none --tun other", "", 1, "is in use by a running node")
	a.fails("up r0 --position none --tun other --socket "+a.socket+"2", "", 1, "r0 has a node already")

	b.wrapper = []string{testenv.Tool(t, "setpriv"), "--bounding-set=-all"}
	b.fails("up r0 --position none", "", 1, "give the program CAP_NET_RAW, or use --link udp")
	b.fails("up r0 --position none --link udp", "", 1, "give the program CAP_NET_ADMIN")
}

func TestANodeWithNoRightsAtAllRunsOverUDPWithTheClassicFilter(t *testing.T) {
	a, b := joinedHosts(t)
	a.wrapper = []string{testenv.Tool(t, "setpriv"), "--bounding-set=-all"}
	a.up("--link udp --tun none")
	b.up("--link udp")
	a.prints("ping -c1 -W1m 10.77.0.2", "1 received")
	b.prints("status", "filter ebpf")
	if disabled, _ := os.ReadFile("/proc/sys/kernel/unprivileged_bpf_disabled"); string(disabled) != "0\n" {
		a.prints("status", "filter classic (this process may not load eBPF")
	}
}

func TestANodeLeavesNothingBehindAndStartsAgainAfterAKill(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("")
	b.up("")
	if info, err := os.Stat(a.socket); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket: got %v and %v, want the mode 0600", info, err)
	}
	b.down(syscall.SIGKILL)
	b.up("")
	a.reaches("10.77.0.2")

	if status := a.down(syscall.SIGTERM); status != 0 {
		t.Errorf("got exit %d, want 0", status)
	}
	if _, err := os.Stat(filepath.Dir(a.socket)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the socket's directory: got %v, want it gone", err)
	}
	a.do(func() {
		if _, err := net.InterfaceByName("kimono0"); err == nil {
			t.Error("kimono0 is still there")
		}
	})
}

func TestANodeOutlastsItsInterface(t *testing.T) {
	for _, kind := range []string{"ether", "udp"} {
		t.Run(kind, func(t *testing.T) {
			a, b := joinedHosts(t)
			a.up("--link " + kind)
			b.up("--link " + kind)
			becomes := func(state string) {
				testenv.Eventually(t, "the link is "+state, func() bool { return a.status().Link.State == state })
			}
			a.reaches("10.77.0.2")

			a.shell("ip link set r0 down")
			becomes("down")
			a.shell("ip link set r0 up")
			a.reaches("10.77.0.2")

			a.shell("ip link del r0")
			becomes("missing")
			a.join(b, "r0", a.id(), b.id())
			a.reaches("10.77.0.2")

			a.shell("ip link del r0")
			a.join(b, "r0", "02:00:00:00:00:99", b.id())
			b.reaches("fd6b:696d:6f6e::200:0:99")
		})
	}
}

func TestBroadcastAndMulticastProgramsWorkUnchanged(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("")
	b.up("")
	a.reaches("10.77.0.2")
	for i, to := range []string{"10.77.0.255", "255.255.255.255", "239.255.0.1", "ff02::1234"} {
		address := &net.UDPAddr{IP: net.ParseIP(to), Port: 14550 + i}
		var in, out *net.UDPConn
		var inErr, outErr error
		b.do(func() {
			switch tun, _ := net.InterfaceByName("kimono0"); {
			case address.IP.To4() == nil: // an IPv6 program always names its device
				in, inErr = net.ListenMulticastUDP("udp6", tun, address)
			case address.IP.IsMulticast():
				in, inErr = net.ListenMulticastUDP("udp4", nil, address)
			default:
				in, inErr = net.ListenUDP("udp4", &net.UDPAddr{Port: address.Port})
			}
		})
		a.do(func() {
			address.Zone = "kimono0"
			out, outErr = net.DialUDP("udp", nil, address)
		})
		if err := errors.Join(inErr, outErr); err != nil {
			t.Fatal(err)
		}
		_, _ = out.Write([]byte(to))
		_ = in.SetDeadline(time.Now().Add(time.Minute))
		got := make([]byte, 100)
		if n, err := in.Read(got); string(got[:n]) != to {
			t.Errorf("%s: got %q and %v", to, got[:n], err)
		}
		in.Close()
		out.Close()
	}
	testenv.Eventually(t, "the kernel's reports of its groups are ignored", func() bool { return b.status().Counters["packets_ignored"] > 0 })
}

func TestAGatewayJoinsTheMeshToItsLAN(t *testing.T) {
	a, gateway := joinedHosts(t)
	lan := newTestHost(t, 3)
	gateway.join(lan, "eth0", "02:00:00:00:01:02", lan.id())
	gateway.shell("ip address add 192.0.2.1/24 dev eth0")
	lan.shell("ip address add 192.0.2.9/24 dev eth0", "ip route add default via 192.0.2.1")
	a.up("--route 0.0.0.0/0")
	gateway.up("--route 0.0.0.0/0 --gateway 0.0.0.0/0 --hold 1s")
	gateway.do(func() { testenv.Sysctl(t, "net.ipv4.ip_forward", "1") })
	a.reaches("192.0.2.9")
	lan.reaches("10.77.0.1")
	lan.do(func() {
		if _, err := net.DialTimeout("tcp", "10.77.0.9:22", time.Minute); !errors.Is(err, syscall.EHOSTUNREACH) {
			t.Errorf("from the LAN to an absent node: got %v, want %v", err, syscall.EHOSTUNREACH)
		}
	})
	if gateway.down(syscall.SIGINT); !strings.Contains(gateway.log.String(), "sysctl -w net.ipv4.ip_forward=1") {
		t.Errorf("got the log\n%s\nwant a warning that forwarding was off", &gateway.log)
	}
}
