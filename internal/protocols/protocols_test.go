package protocols

import (
	"math/rand/v2"
	"testing"

	"github.com/kimononet/kimono/proto"
)

func TestEachRouterHasTheAbilitiesOfItsRow(t *testing.T) {
	for _, name := range Names() {
		r, err := New(name, proto.Config{ID: 1, Range: 100, Rand: rand.New(rand.NewPCG(1, 2))})
		if err != nil {
			t.Fatal(err)
		}
		can := AbilitiesOf(name)
		if got := r.State(0).Events; got != can.Events {
			t.Errorf("%s: the router says Events is %v, and its row says %v", name, got, can.Events)
		}
		if _, leases := r.(proto.Delegator); can.KernelPath && !leases {
			t.Errorf("%s: its row has KernelPath, but the router is no Delegator", name)
		}
	}
}

func TestOnlyAProtocolWithAPoolDrawsAnAddress(t *testing.T) {
	for _, c := range []struct {
		protocol, pool string
		want           bool
	}{{"hlmp", "", true}, {"hlmp", "10.9.0.0/16", true}, {"hlmp", "None", false}, {"aodv", "10.9.0.0/16", false}} {
		if got := AbilitiesOf(c.protocol).DrawsAddress(Options{"pool": c.pool}); got != c.want {
			t.Errorf("%s with the pool %q: got %v, want %v", c.protocol, c.pool, got, c.want)
		}
	}
}
