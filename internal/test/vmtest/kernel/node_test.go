package kernel_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
)

// A node is a daemon on a radio.
type node struct {
	*radio
	*process
	socket, address string
}

// up starts a node that many metres north and east of one place.
func (r *radio) up(north, east float64, flags string) *node {
	n := &node{radio: r, socket: "/run/" + r.name + ".sock", address: fmt.Sprint("10.77.0.", r.number)}
	const metresPerDegree = 111e3
	n.process = r.start(fmt.Sprintf("kimono up IFACE --socket %s --address %s/24 --position static:%f,%f %s",
		n.socket, n.address, 1+north/metresPerDegree, 1+east/metresPerDegree, flags))
	return n
}

// status is empty while the node does not answer.
func (n *node) status() *control.Status {
	if reply, err := control.Call(n.Context(), n.socket, control.Request{Op: control.OpStatus}); err == nil {
		return reply.Status
	}
	return new(control.Status)
}

func (n *node) await(what string, done func(*control.Status) bool) {
	n.Helper()
	eventually(n.T, n.name+" "+what, func() bool { return done(n.status()) })
}

func (n *node) awaitLog(text string) {
	n.Helper()
	eventually(n.T, n.name+" logs "+text, func() bool { return strings.Contains(n.log(), text) })
}

func (n *node) awaitCell() {
	n.Helper()
	n.await("is in its cell", func(s *control.Status) bool {
		return s.Link.Radio != nil && s.Link.Radio.BSSID == swarmBSSID && s.Link.RadioNote == "" && s.Link.State == "up"
	})
}

// reach waits until a ping of the kernel's, with that many bytes of data, is answered.
func (n *node) reach(peer *node, size int) {
	n.Helper()
	eventually(n.T, n.name+" reaches "+peer.name, func() bool {
		return n.command(fmt.Sprintf("ping -c 1 -W 3 -s %d %s", size, peer.address)).Run() == nil
	})
}

// Two relays lie between a and b, the first of them on the straight line. It falls silent, and with
// four minutes between beacons only a's card can know.
func testRelayAndReroute(t *testing.T) {
	const aFirst, firstB, aSecond, secondB = 1, 2, 4, 8
	key := t.TempDir() + "/mesh.key" // so a report must bring a frame back exactly as it was sealed
	check(t, os.WriteFile(key, []byte((&radio{T: t}).expect("kimono keygen", 0)), 0o600))
	up := func(name string, air int, north, east float64, join string) *node {
		r := newRadio(t, radio{namespace: name, air: air})
		r.run(joinSwarm + join)
		return r.up(north, east, "--beacon 4m --key-file "+key)
	}
	a := up("a", aFirst|aSecond, 0, 0, " --broadcast-rate 12")
	b := up("b", firstB|secondB, 0, 200, "")
	first := up("first", aFirst|firstB, 0, 100, " --tx-power 10")
	second := up("second", aSecond|secondB, 60, 90, "")
	for _, n := range []*node{a, b, first, second} {
		n.awaitCell()
	}
	a.reach(second, 56)
	a.reach(first, 56)
	a.reach(b, 3000) // in fragments as large as the TUN device allows
	trace := "kimono trace --timeout 30s --socket " + a.socket + " " + b.mac()
	a.expect(trace, 0, first.mac())
	a.expect("kimono status --socket "+a.socket, 0, `ibss "swarm" (`+swarmBSSID, "card_acked")
	signals := regexp.MustCompile(first.mac() + `.* -(39|40) dBm.*\n`) // the simulated air loses 50 dB, and the kernel averages
	if table := a.expect("kimono neighbors --socket "+a.socket, 0, "-30 dBm"); !signals.MatchString(table) {
		t.Errorf("want the relay that sends at 10 dBm heard at -40:\n%s", table)
	}
	checkAir(a, b)

	if s := a.status(); s.Link.Acks != "card" || s.Link.Filter != "ebpf" || s.Counters["card_acked"] == 0 || s.Counters["card_failed"] != 0 {
		t.Errorf("before the fault: link %+v and counters %v, want the card's acknowledgements and no failure", s.Link, s.Counters)
	}
	first.hear(0)
	a.expect(trace, 0, second.mac()) // the one packet that it sends meets the fault
	if failed := a.status().Counters["card_failed"]; failed == 0 {
		t.Error("the card reported no failure")
	}
	a.reach(b, 56)

	second.run("ip link set IFACE mtu 1000")
	a.expect("ping -c 1 -W 1 -s 1200 "+b.address, 1)
	second.await("counts the frame that its MTU lost", func(s *control.Status) bool { return s.Drops["link_mtu"] > 0 })
}

// checkAir reads a's frames from the simulated air: broadcasts have its rate, and each class its priority.
func checkAir(a, b *node) {
	air := &radio{T: a.T}
	air.run("ip link set hwsim0 up")
	defer air.run("ip link set hwsim0 down")
	capture := air.start("tcpdump -Z root -i hwsim0 -y IEEE802_11_RADIO -p -n -l -e -q --immediate-mode type data and wlan addr2 " + a.mac())
	eventually(a.T, "the capture runs", func() bool { return strings.Contains(capture.log(), "listening") })
	_ = a.command("ping -c 1 -W 1 10.77.0.255").Run() // nobody answers a broadcast
	eventually(a.T, "a broadcast is seen at its rate", func() bool { return strings.Contains(capture.log(), "12.0 Mb/s") })

	a.run("kimono ping --count 1 --timeout 30s --qos communication --socket " + a.socket + " " + b.mac())
	const video = 5
	for line := range strings.Lines(a.expect("iw IFACE station dump -v", 0)) {
		var tid, received, sent int
		if n, _ := fmt.Sscan(line, &tid, &received, &sent); n == 3 && tid == video && sent > 0 {
			return
		}
	}
	a.Errorf("no frame left in the video category:\n%s", a.expect("iw IFACE station dump -v", 0))
}

// Two nodes join from one file, and the card of the first meets each fault in turn.
func testRecovery(t *testing.T) {
	const air = 16
	config := t.TempDir() + "/kimono.toml"
	check(t, os.WriteFile(config, []byte("ssid = \"swarm\"\nfreq = 2412\ntx-power = 5\nbeacon = \"2s\"\n"), 0o600))
	r := newRadio(t, radio{namespace: "victim", air: air})
	n := r.up(0, 0, "--config "+config)
	peer := newRadio(t, radio{namespace: "peer", air: air})
	peer.run("ip link set IFACE up") // a card that has never been up shows no power
	found := peer.state()
	p := peer.up(0, 50, "--acks own --config "+config)
	recovers := func(fault string) {
		t.Helper()
		n.awaitLog(fault)
		n.awaitCell()
		n.reach(p, 56)
	}
	recovers("joined the ad hoc network")
	if s := p.status(); s.Link.Acks != "own" {
		t.Errorf("with --acks own, the status says %q", s.Link.Acks)
	}

	// The node stands still while a fault takes several steps, or it would mend the first before the last.
	paused := func(fault func()) {
		check(t, n.Process.Signal(unix.SIGSTOP))
		fault()
		check(t, n.Process.Signal(unix.SIGCONT))
	}
	paused(func() {
		r.run("iw IFACE ibss leave", "iw IFACE ibss join swarm 2412 HT20 fixed-freq 02:11:22:33:44:55")
	})
	recovers("(02:11:22:33:44:55) at 2412 MHz, 20 MHz wide, and should be in")
	paused(func() { r.run("ip link set IFACE down", "iw IFACE set type managed", "ip link set IFACE up") })
	recovers("is in managed mode")

	r.unplug()
	n.await("misses its card", func(s *control.Status) bool { return s.Link.State == "missing" })
	n.awaitLog("there is no interface")
	r.plug()
	recovers("")
	r.expect("iw IFACE info", 0, "txpower 5.00 dBm")
	n.await("has the new card's reports", func(s *control.Status) bool { return s.Counters["card_acked"] > 0 })

	var rival *process
	paused(func() {
		rival = r.start("wpa_supplicant -i IFACE -C /run/wpa_supplicant")
		eventually(t, "wpa_supplicant has the card", func() bool {
			_, err := os.Stat("/run/wpa_supplicant/" + r.name)
			return err == nil
		})
	})
	n.awaitLog("wpa_supplicant (process")
	r.expect(joinSwarm, 1, "wpa_supplicant (process", "holds its radio")
	check(t, rival.stop(unix.SIGTERM))
	recovers("")

	if log := n.log(); strings.Contains(log, "MTU") { // as when a wireless event is taken for the interface's state
		t.Errorf("the node doubts a sound MTU:\n%s", log)
	}
	check(t, p.stop(unix.SIGTERM))
	if left := peer.state(); left != found {
		t.Errorf("the node found its radio as\n%s\nand left it as\n%s", found, left)
	}
}
