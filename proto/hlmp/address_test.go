package hlmp

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// twins draw the same addresses.
func twins(c *proto.Config) { c.Rand = rand.New(rand.NewPCG(1, 1)) }

// held is the addresses that a host would have now, had it begun with some and followed n's events.
func (n *node) held() (addresses []netip.Addr) {
	addresses = slices.Clone(n.cfg.Addresses)
	for _, e := range n.events {
		switch e.Kind {
		case proto.AddressTaken:
			addresses = append(addresses, e.Address.Addr())
		case proto.AddressLost:
			addresses = slices.DeleteFunc(addresses, func(a netip.Addr) bool { return a == e.Address.Addr() })
		}
	}
	return addresses
}

// wantUnique checks that each node has one address, and that it leads there from node 1.
func (m *mesh) wantUnique() {
	m.t.Helper()
	for _, n := range m.nodes {
		held := n.held()
		if len(held) != 1 {
			m.t.Fatalf("node %d has %v, want one address", n.cfg.ID, held)
		}
		if route := m.route(1, proto.AddressOf(held[0])); len(route) == 0 || route[len(route)-1] != n.cfg.ID {
			m.t.Errorf("%v leads along %d, want it to end at node %d", held[0], route, n.cfg.ID)
		}
	}
}

func TestStrongDetectionKeepsADuplicateOutOfUse(t *testing.T) {
	m := line(t, 6, withOption("pool", "10.9.0.0/29")) // which has six addresses
	m.run(time.Minute)
	m.wantUnique()

	m.add(withOption("pool", "10.9.0.0/29"))
	m.connect(true, 6, 7)
	m.run(time.Minute)
	if got := m.node(7).held(); len(got) > 0 || m.node(7).describeClaim() != "none is free in 10.9.0.0/29" {
		t.Errorf("a seventh node has %v, and says %q; want none", got, m.node(7).describeClaim())
	}
	for _, n := range m.nodes {
		if lost := n.eventsOf(proto.AddressLost); len(lost) > 0 {
			t.Errorf("node %d used an address that it had to give up: %v", n.cfg.ID, lost)
		}
	}
}

func TestWeakDetectionRenumbersOneSideOfAMerge(t *testing.T) {
	only := func(f func(*proto.Config), ids ...proto.ID) func(*proto.Config) {
		return func(c *proto.Config) {
			if slices.Contains(ids, c.ID) {
				f(c)
			}
		}
	}
	drawn := line(t, 1, twins).node(1).held()[0].String() + "/24"
	for _, tt := range []struct {
		name   string
		adjust []func(*proto.Config)
		loser  proto.ID
	}{
		{"both chose it", []func(*proto.Config){only(twins, 1, 4)}, 4},
		{"both were given it", []func(*proto.Config){withAddress(drawn, 1, 4)}, 4},
		{"one was given it", []func(*proto.Config){only(twins, 1), withAddress(drawn, 4)}, 1},
		{"one may not change", []func(*proto.Config){withAddress(drawn, 1, 4), only(withOption("pool", "none"), 4)}, 1},
	} {
		t.Run(tt.name, func(t *testing.T) {
			m := newMesh(t, 4, tt.adjust...)
			m.run(0) // each draws before it has heard another
			m.connect(true, 1, 2)
			m.connect(true, 3, 4)
			if m.run(10 * time.Second); !slices.Equal(m.node(1).held(), m.node(4).held()) {
				t.Fatalf("the far ends have %v and %v, want the same", m.node(1).held(), m.node(4).held())
			}
			m.connect(true, 2, 3)
			m.run(10 * time.Second)
			m.wantUnique()
			for _, n := range m.nodes {
				if lost := n.eventsOf(proto.AddressLost); (len(lost) > 0) != (n.cfg.ID == tt.loser) {
					t.Errorf("node %d lost %v; want only node %d to lose", n.cfg.ID, lost, tt.loser)
				}
			}
		})
	}
}

func TestANewcomerDoesNotTakeAnAddressInUse(t *testing.T) {
	m := newMesh(t, 1, withAddress("10.77.0.5/24", 1))
	m.inject(1, aliveFrom(9, 0, alive{claim: claim{netip.MustParseAddr("10.77.0.5"), configured}}))
	if m.run(5 * time.Second); slices.Contains(m.node(1).held(), netip.MustParseAddr("10.77.0.5")) {
		t.Error("a node that had just started kept the address, for its lower ID")
	}
}

func TestAnyMessageShowsADuplicate(t *testing.T) {
	m := newMesh(t, 2, twins)
	m.run(5 * time.Second)
	m.connect(true, 1, 2)
	m.send(1, packetFor(proto.Broadcast))
	if got := m.node(2).eventsOf(proto.AddressLost); len(got) != 1 || got[0].Node != 1 {
		t.Errorf("got %v, want the address lost to node 1 before any I'm Alive", got)
	}
}

func TestAClashOfFixedAddressesIsReportedOnce(t *testing.T) {
	m := line(t, 2, withAddress("10.77.0.5/24", 1, 2), withOption("pool", "none"))
	want := []proto.Event{{Kind: proto.Joined, Node: 2}, {Kind: proto.AddressClash, Node: 2, Address: netip.MustParsePrefix("10.77.0.5/32")}}
	if got := m.node(1).events; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheChosenSubnetHasABroadcastAddress(t *testing.T) {
	m := line(t, 3)
	m.send(1, proto.Packet{To: proto.AddressOf(netip.MustParseAddr("10.77.0.255"))})
	if m.run(time.Second); len(m.node(2).packets) != 1 || len(m.node(3).packets) != 1 {
		t.Errorf("got %v and %v, want it at both", m.node(2).packets, m.node(3).packets)
	}
}
