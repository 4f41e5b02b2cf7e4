package kernel_test

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
)

// The first card by name has no ad hoc mode, so "auto" must pass it over.
func testAutoChoosesACard(t *testing.T) {
	unfit := newRadio(t, radio{namespace: "auto", modes: 1 << unix.NL80211_IFTYPE_STATION})
	unfit.run("ip link set IFACE name a0")
	unfit.expect("kimono up auto --position none", 1, "found no Wi-Fi card")

	fit := newRadio(t, radio{})
	fit.namespace = unfit.namespace
	(&radio{T: t}).run("iw phy " + fit.phy + " set netns name " + fit.namespace)
	n := &node{radio: fit, socket: "/run/auto.sock"}
	n.process = fit.start("kimono up auto --position none --ssid swarm --freq 2412 --socket " + n.socket)
	n.awaitCell()
	n.await("names its card", func(s *control.Status) bool { return s.Link.Interface == fit.name })
	for _, name := range []string{"auto", "driver:mac80211_hwsim"} {
		fit.expect("kimono doctor --listen 0 "+name, 0, fit.name)
	}
	for _, name := range []string{"usb", "driver:mt76x2u"} {
		fit.expect("kimono up "+name+" --position none", 1, "found no Wi-Fi card that matches "+name)
	}
}
