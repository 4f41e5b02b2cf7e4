package nic

import (
	"errors"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestWatchSeesADeviceGoAndReturn(t *testing.T) {
	testenv.Network(t)
	const add = "ip link add va index 9 type veth peer name vb"
	var seen []int
	enough := errors.New("enough")
	err := Watch(t.Context(), "va", func(i Interface) error {
		if len(seen) == 0 { // all of this happens before Watch reads on
			testenv.Run(t, add, "ip link del va", add, "ip link set vb up", "ip link set va up")
		}
		if seen = append(seen, i.Index); i.Up && i.Carrier {
			return enough
		}
		return nil
	})
	if want := []int{0, 9, 0, 9}; !errors.Is(err, enough) || !slices.Equal(slices.Compact(seen), want) {
		t.Errorf("got the indices %v and %v, want %v", seen, err, want)
	}
}

func TestATUNTakesOnlyWhatTheHostHasNoRouteFor(t *testing.T) {
	testenv.Network(t)
	tun, err := NewTUN("mesh", 1280)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := NewTUN("mesh", 1280); !errors.Is(err, syscall.EBUSY) {
		t.Errorf("a second device of that name: got %v, want EBUSY", err)
	}
	prefix := netip.MustParsePrefix
	if err := errors.Join(
		tun.AddAddress(prefix("10.77.0.1/24")), tun.AddAddress(prefix("fd00::1/64")), tun.AddFallback(prefix("224.0.0.0/4")),
		tun.AddRoute(prefix("::/0")), tun.AddRoute(prefix("239.1.0.0/16")), tun.AddRoute(prefix("ff05::/16")),
	); err != nil {
		t.Fatal(err)
	}
	goes := func(to, want string) {
		t.Helper()
		if got, _ := exec.Command(testenv.Tool(t, "ip"), "route", "get", to).CombinedOutput(); !strings.Contains(string(got), want) {
			t.Errorf("route to %s: got %s, want %s", to, got, want)
		}
	}
	goes("10.77.0.255", "broadcast 10.77.0.255 dev mesh")
	goes("224.0.0.251", "dev mesh")
	goes("2001:db8::1", "dev mesh")

	testenv.Run(t, "ip link add va type veth peer name vb", "ip link set va up", "ip link set vb up",
		"ip route add default dev va metric 20600", "ip -6 route add default dev va")
	if err := tun.AddRoute(prefix("0.0.0.0/0")); err != nil {
		t.Fatal(err)
	}
	for to, want := range map[string]string{"192.0.2.1": "va", "224.0.0.251": "va", "239.1.2.3": "mesh", "ff05::1": "mesh"} {
		goes(to, "dev "+want)
	}

	tun.Close()
	if left, err := Find("mesh"); err != nil || left.Index != 0 {
		t.Errorf("after Close: got %+v and %v, want no device", left, err)
	}
}
