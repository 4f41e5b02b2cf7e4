package kernel_test

import (
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/nic"
)

func (r *radio) block() { check(r.T, os.WriteFile(r.sysfs("rfkill*/soft"), []byte("1"), 0)) }

// A node starts as on a new Raspberry Pi: with no country, and every radio blocked.
// It changes the regulatory domain of every radio.
func testCountrySetting(t *testing.T) {
	r, other := newRadio(t, radio{}), newRadio(t, radio{})
	defer r.run("iw reg set 00")
	r.block()
	other.block()
	const network = "--ssid swarm --freq 5180 --country de --tx-power 30"
	r.expect("kimono doctor IFACE "+network, 0, "DE is not set yet", "which the node lifts")

	n := r.up(0, 0, network)
	n.awaitCell()
	r.expect("iw reg get", 0, "country DE")
	r.expect("iw IFACE info", 0, "5180 MHz", "txpower 23.00 dBm")
	const clamped = "limited to 23 dBm, not 30"
	r.expect("kimono status --socket "+n.socket, 0, "radio limit", clamped)
	r.expect("kimono doctor IFACE --listen 0 "+network, 0, clamped)
	other.expect("kimono doctor IFACE", 1, "rfkill blocks it")

	r.block() // as NetworkManager does when it starts
	n.awaitLog("joined the ad hoc network again")
	n.awaitCell()
	if got := strings.Count(n.log(), clamped); got != 1 {
		t.Errorf("the log tells of the limit %d times, want once:\n%s", got, n.log())
	}

	t.Run("with the service's rights and a read-only sysfs", func(t *testing.T) {
		runtime.LockOSThread() // never unlocked, so the mount ends with the thread
		check(t, unix.Unshare(unix.CLONE_NEWNS))
		check(t, unix.Mount("", "/sys", "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY, ""))
		testenv.AsService(t)
		_, err := nic.Join(t.Context(), other.name, nic.IBSS{SSID: "swarm", Freq: 2412, Country: "US"})
		check(t, err)
	})
	other.expect("iw reg get", 0, "country US")
	other.expect("iw IFACE link", 0, "Joined IBSS")
}

// The simulated card has no ACK timeout to set, like many real ones.
func testRatesAndRange(t *testing.T) {
	r := newRadio(t, radio{})
	r.expect(joinSwarm+" --range 2000", 0, "has not lengthened its ACK timeout for a range of 2000 m")
	r.expect("iw IFACE scan dump", 0, "rates: 1.0 2.0 5.5 11.0 6.0* 9.0 12.0* 18.0", "24.0*")
	r.run("kimono nic ibss IFACE --ssid far --freq 2412 --broadcast-rate 1")
	r.expect("iw IFACE scan dump", 0, "rates: 1.0* ")
}

func (n *node) bssid() string {
	if radio := n.status().Link.Radio; radio != nil {
		return radio.BSSID
	}
	return ""
}

// Four radios start out of range, each in a cell of its own, and then meet in pairs: two nodes with any BSSID,
// and one such node with a card that keeps its cell, as a Raspberry Pi's may. Simulated cards share one clock,
// so no cell is the older, and it is left to the nodes to search.
func testAnyBSSID(t *testing.T) {
	const firstPair, secondPair, piBSSID = 1 << 22, 1 << 23, "02:11:22:33:44:66"
	up := func(name string) *node {
		return newRadio(t, radio{namespace: name}).up(0, 0, "--ssid swarm --freq 2412 --bssid any --beacon 2s")
	}
	left, right, ground := up("any-left"), up("any-right"), up("any-ground")
	stubborn := newRadio(t, radio{namespace: "stubborn"})
	stubborn.run("iw IFACE set type ibss", "ip link set IFACE up", "iw IFACE ibss join swarm 2412 HT20 fixed-freq "+piBSSID)
	pi := stubborn.up(0, 50, "--beacon 2s")
	cells := map[string]bool{}
	for _, n := range []*node{left, right, ground, pi} {
		var bssid string
		eventually(t, n.name+" has a cell", func() bool { bssid = n.bssid(); return bssid != "" })
		cells[bssid] = true
	}
	if len(cells) != 4 {
		t.Fatalf("radios that hear nobody are in the cells %v, want four", cells)
	}
	left.hear(firstPair)
	right.hear(firstPair)
	ground.hear(secondPair)
	pi.hear(secondPair)

	right.reach(left, 56)
	right.await("sees no fault in its new cell", func(s *control.Status) bool { return s.Link.RadioNote == "" })
	eventually(t, "the node has found the other card's cell", func() bool { return ground.bssid() == piBSSID })
	ground.reach(pi, 56)
}
