package kernel_test

import (
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const (
	joinSwarm = "kimono nic ibss IFACE --ssid swarm --freq 2412"

	// swarmBSSID is the start of the name's SHA-256, made local and unicast.
	swarmBSSID = "46:eb:92:b4:63:60"
)

func testJoinRepeatAndLeave(t *testing.T) {
	r := newRadio(t, radio{})
	const join = "kimono nic ibss IFACE --ssid swarm --freq 2437 --width 40 --tx-power 7 --mtu 1600"
	r.run("iw IFACE set power_save on")
	r.expect(join, 0, `ibss "swarm" (`+swarmBSSID+") at 2437 MHz, 40 MHz wide, 7 dBm")
	joined := r.state()
	contains(t, "the state", joined, "type IBSS", "ssid swarm", "(2437 MHz), width: 40 MHz, center1: 2447",
		"txpower 7.00 dBm", "Joined IBSS "+swarmBSSID, "Power save: off", "mtu 1600", "LOWER_UP")

	changes := func() string { return r.expect("cat /sys/class/net/IFACE/carrier_changes", 0) }
	before := changes()
	if r.run(join); changes() != before {
		t.Errorf("a repeated join took the carrier away: %s changes, want %s", changes(), before)
	}
	r.expect("kimono nic list --json", 0, `{"interface":"`+r.name+`","mac":"`+r.mac()+`","phy":"`+r.phy+`","driver":"mac80211_hwsim",`+
		`"up":true,"mtu":1600,"can_ibss":true,"mode":"ibss","ssid":"swarm","bssid":"`+swarmBSSID+`","freq_mhz":2437,"width_mhz":40,"tx_power_dbm":7}`)
	if out := r.expect("kimono doctor IFACE --listen 1ms", 0, "allows 2412 ", " 2462 MHz", swarmBSSID, "none was heard"); strings.Contains(out, "warn  "+r.name) {
		t.Errorf("the doctor warns of a sound radio:\n%s", out)
	}

	r.run("kimono nic leave IFACE", "kimono nic leave IFACE")
	contains(t, "the state after leaving", r.state(), "type managed", "Not connected")
}

// refuses checks that a command fails in one line with these words, and leaves the radio as it was.
func (r *radio) refuses(line string, words ...string) {
	r.Helper()
	before := r.state()
	if out := r.expect(line, 1, words...); strings.Count(out, "\n") != 1 {
		r.Errorf("%s: want one line, got:\n%s", line, out)
	}
	if after := r.state(); after != before {
		r.Errorf("%s failed, and changed the radio from\n%s\nto\n%s", line, before, after)
	}
}

func testRefusals(t *testing.T) {
	r := newRadio(t, radio{})
	r.refuses("kimono nic ibss IFACE --ssid swarm --freq 5180", "regulatory domain (00) forbids", "5180 MHz")
	r.expect("kimono nic ibss lo --ssid swarm --freq 2412", 1, "lo is not a Wi-Fi interface")
	unprivileged := r.command(joinSwarm)
	unprivileged.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 1000}}
	out, _ := unprivileged.CombinedOutput()
	contains(t, "a user's join", string(out), "CAP_NET_ADMIN; run as root")

	r.block()
	r.expect(joinSwarm, 1, "rfkill unblock wifi")
	r.expect("kimono doctor IFACE", 1, "rfkill unblock wifi")

	plain := newRadio(t, radio{modes: 1 << unix.NL80211_IFTYPE_STATION})
	plain.expect("kimono up IFACE --position none --socket /run/plain --ssid swarm --freq 2412", 1, "has no ad hoc (IBSS) mode")
}

// The card has one channel, and a second interface keeps it on 2412. Only the join itself finds that out.
func testFailureRestores(t *testing.T) {
	r := newRadio(t, radio{})
	r.run("iw phy PHY interface add other type mp addr 02:00:00:00:ff:01", "ip link set other up", "iw other mesh join other freq 2412 HT20")
	r.run("iw IFACE set power_save on")
	const elsewhere = "kimono nic ibss IFACE --ssid away --freq 2462 --mtu 2000 --tx-power 3"
	r.refuses(elsewhere, "busy", "also serves other")
	r.run(joinSwarm + " --tx-power 9")
	r.refuses(elsewhere, "busy", "also serves other")
}

// testCountry changes the regulatory domain of every radio.
func testCountry(t *testing.T) {
	r := newRadio(t, radio{})
	r.run("iw reg set DE")
	defer r.run("iw reg set 00")
	eventually(t, "the country is set", func() bool { return strings.Contains(r.expect("iw reg get", 0), "country DE") })
	r.run("kimono nic ibss IFACE --ssid swarm --freq 5200 --width 80")
	r.expect("iw IFACE info", 0, "(5200 MHz), width: 80 MHz, center1: 5210")
	r.expect("kimono nic ibss IFACE --ssid swarm --freq 5260", 1, "(DE) demands radar detection")
}
