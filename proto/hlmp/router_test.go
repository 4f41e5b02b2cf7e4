package hlmp

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAMulticastReachesEachNodeOnce(t *testing.T) {
	m := line(t, 6)
	m.connect(true, 1, 3, 5, 2)
	p := packetFor(proto.Broadcast)
	p.SourcePort = firstKind
	m.send(1, p)
	m.run(time.Second)
	for i, n := range m.nodes {
		if want := min(i, 1); len(n.packets) != want {
			t.Errorf("node %d got %d copies, want %d", i+1, len(n.packets), want)
		}
	}
	if got := m.sent[firstKind]; got != 6 {
		t.Errorf("it was sent %d times, want once by each of 6 nodes", got)
	}
}

func TestAPacketArrivesAsItWasSent(t *testing.T) {
	m := line(t, 3)
	for _, p := range []proto.Packet{
		{Class: proto.Regular},
		{Class: proto.Regular, Port: ownProtocol, SourcePort: kindAck, Payload: make([]byte, uuidSize)},
		{Class: proto.Regular, Port: 100, SourcePort: 101, Payload: []byte("chat")},
		{Class: proto.Communication, Service: 15, Port: 65535, SourcePort: 65535, Payload: make([]byte, proto.MaxPayload)},
	} {
		p.To, m.node(3).packets = proto.Address{ID: 3}, nil
		m.send(1, p)
		for _, got := range m.node(3).packets {
			p.Handle = proto.Handle{Source: 1, Number: got.Handle.Number} // the number is random
		}
		if p.Source, p.Hops = 1, 2; !reflect.DeepEqual(m.node(3).packets, []proto.Packet{p}) {
			t.Errorf("got %+v, want %+v", m.node(3).packets, p)
		}
	}
}

func TestASilentUserFadesAndLeaves(t *testing.T) {
	m := line(t, 3)
	if got := m.node(1).eventsOf(proto.Joined); len(got) != 2 || got[0].Node+got[1].Node != 2+3 {
		t.Fatalf("the joinings are %v, want one each for 2 and 3", got)
	}
	m.connect(false, 2, 3)
	u := m.node(1).users.byID[3]
	for _, step := range []struct {
		second int
		want   grade
	}{{9, normal}, {10, degraded}, {19, degraded}, {20, critical}, {25, critical}} {
		m.run(u.heardAt.Add(time.Duration(step.second)*time.Second + 500*time.Millisecond).Sub(m.now))
		if score := u.score(m.now); score != maxScore-step.second || u.signal != step.want || len(m.node(1).eventsOf(proto.Left)) > 0 {
			t.Errorf("after %d s the score is %d and the grade %d, want %d and %d", step.second, score, u.signal, maxScore-step.second, step.want)
		}
	}
	m.run(time.Second)
	if got, want := m.node(1).eventsOf(proto.Left), []proto.Event{{Kind: proto.Left, Node: 3}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEachImAliveAddsFiveToTheScore(t *testing.T) {
	m := newMesh(t, 1)
	m.inject(1, aliveFrom(9, 0, alive{}))
	m.run(20 * time.Second)
	for serial, want := range []int{10, 15, 20, 25, 25} {
		m.inject(1, aliveFrom(9, uint64(serial+1), alive{}))
		if got := m.node(1).users.byID[9].score(m.now); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestTrafficSetsTheStateThatOthersSee(t *testing.T) {
	for rate, want := range map[int]grade{8: normal, 15: degraded, 25: critical} {
		m := line(t, 3)
		for range 4 * rate {
			m.send(3, packetFor(2))
			m.run(time.Second / time.Duration(rate))
		}
		if got := m.node(1).users.byID[2].traffic; got != want {
			t.Errorf("at %d a second the state is %d, want %d", rate, got, want)
		}
	}
}

func TestAPathGoesRoundABusyRelay(t *testing.T) {
	m := line(t, 6)
	m.connect(true, 1, 4) // 1-4-5-6, or 1-2-3-5-6 once 3 reaches 5
	m.connect(true, 3, 5)
	m.run(3 * time.Second)
	m.wantRoute(proto.Address{ID: 6}, 1, 4, 5, 6)
	for range 45 {
		m.send(5, packetFor(4))
		m.run(time.Second / 15)
	}
	m.wantRoute(proto.Address{ID: 6}, 1, 2, 3, 5, 6)
}

// The search ends a user's turn at its first path. Bellman and Ford's plain one does not.
func TestPathsCostWhatAPlainSearchFinds(t *testing.T) {
	const users = 12
	matrix := [3][3]int{{1, 10, 100}, {2, 20, 200}, {4, 40, 400}} // Figure 6
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		r := newMesh(t, 1).node(1)
		r.out = new(proto.Output)
		for id := proto.ID(2); id <= users; id++ {
			u := r.admit(id)
			u.signal, u.traffic, u.link.listed = grade(random.IntN(3)), grade(random.IntN(3)), random.IntN(2) == 0
			for other := range proto.ID(users) {
				if random.IntN(2) == 0 {
					u.arcs = append(u.arcs, other+1)
				}
			}
		}
		least := map[proto.ID]int{1: 0}
		for range users {
			for _, u := range r.users.all {
				for _, id := range u.arcs {
					cost, reached := least[id]
					cost += matrix[u.signal][u.traffic]
					if reached && (id == 1 && u.link.listed || id != 1 && r.users.byID[id].lists(u.id)) && (least[u.id] == 0 || cost < least[u.id]) {
						least[u.id] = cost
					}
				}
			}
		}
		r.findPaths()
		for _, u := range r.users.all {
			if u.path.cost != least[u.id] {
				t.Fatalf("the path to %d costs %d, want %d", u.id, u.path.cost, least[u.id])
			}
		}
	}
}

func TestAOneWayLinkIsNotUsed(t *testing.T) {
	m := line(t, 3)
	m.hears[[2]proto.ID{3, 1}] = true
	m.run(5 * time.Second)
	m.wantRoute(proto.Address{ID: 3}, 1, 2, 3)
}

func TestAFailedFrameTakesAnotherWayAtOnce(t *testing.T) {
	m := line(t, 3, withLinkAcks)
	m.connect(true, 1, 3)
	m.run(3 * time.Second)
	m.connect(false, 1, 3)
	m.wantRoute(proto.Address{ID: 3}, 1, 2, 3)
}

func TestInACrowdADeadLinkEndsWithinASecond(t *testing.T) {
	m := line(t, 20)
	m.connect(true, 1, 3)
	m.run(5 * time.Second)
	m.wantRoute(proto.Address{ID: 3}, 1, 3)
	m.connect(false, 1, 3)
	m.run(time.Second)
	m.wantRoute(proto.Address{ID: 3}, 1, 2, 3)
}

func TestARelayPassesOnOneOfTwoCopies(t *testing.T) {
	m := line(t, 3)
	var out proto.Output
	m.node(1).Send(m.now, packetFor(3), &out)
	m.inject(2, out.Frames[0].Bytes)
	m.inject(2, out.Frames[0].Bytes)
	if m.run(time.Second); m.sent[markBit] != 1 || m.node(2).drops[proto.Duplicate] != 1 {
		t.Errorf("the relay sent %d and dropped %v, want one of each", m.sent[markBit], m.node(2).drops)
	}
}

func TestAPacketWaitsForAPathAsLongAsItMay(t *testing.T) {
	m := line(t, 3)
	m.connect(false, 2, 3)
	m.run(5 * time.Second)
	urgent := packetFor(3)
	urgent.Class = proto.Communication
	m.send(1, urgent)
	m.send(1, packetFor(3))
	m.send(1, packetFor(9))
	m.run(4 * time.Second)
	m.connect(true, 2, 3)
	m.run(4 * time.Second)
	want := map[proto.Reason]int{proto.Unreachable: 1, proto.NotFound: 1}
	if got := m.node(3).packets; len(got) != 1 || got[0].Class != proto.Regular || !reflect.DeepEqual(m.node(1).drops, want) {
		t.Errorf("%v arrived, and the drops are %v; want the regular packet, and %v", got, m.node(1).drops, want)
	}
}

func TestAnAddressLeadsToItsHolderOrTheBestGateway(t *testing.T) {
	gateways := map[proto.ID]string{2: "0.0.0.0/0", 3: "192.168.0.0/16", 4: "192.168.0.0/16"}
	m := line(t, 4, withAddress("10.1.0.1/24", 1), withAddress("10.1.0.4/24", 4), withAddress("fd00::4/64", 4), func(c *proto.Config) {
		if p, ok := gateways[c.ID]; ok {
			c.Gateway = []netip.Prefix{netip.MustParsePrefix(p)}
		}
	})
	for addr, want := range map[string][]proto.ID{
		"10.1.0.1": {1}, "10.1.0.4": {1, 2, 3, 4}, "fd00::4": {1, 2, 3, 4}, "10.1.0.9": nil,
	} {
		m.wantRoute(proto.AddressOf(netip.MustParseAddr(addr)), want...)
	}
	for addr, want := range map[string][]proto.ID{"10.1.0.9": nil, "192.168.1.1": {3}, "192.0.2.1": {2}} {
		m.send(1, proto.Packet{To: proto.AddressOf(netip.MustParseAddr(addr)), Service: proto.IP, Payload: []byte(addr)})
		m.run(time.Second)
		var got []proto.ID
		for _, n := range m.nodes {
			for _, p := range n.packets {
				if string(p.Payload) == addr && p.Hops == int(n.cfg.ID)-1 {
					got = append(got, n.cfg.ID)
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("an IP packet for %s went straight to %d, want %d", addr, got, want)
		}
	}
}

func TestInventedUsersDoNotPushOutRealOnes(t *testing.T) {
	m := line(t, 3)
	for i := range proto.ID(5000) {
		m.inject(2, aliveFrom(1000+i, 0, alive{arcs: []proto.ID{2}}))
		m.run(time.Millisecond)
	}
	n := m.node(2)
	if len(n.users.all) > maxUsers || len(n.users.byID) != len(n.users.all) || len(n.self.arcs) > maxArcs {
		t.Errorf("the node has %d users and %d arcs, want at most %d and %d", len(n.users.all), len(n.self.arcs), maxUsers, maxArcs)
	}
	m.wantRoute(proto.Address{ID: 3}, 1, 2, 3)
}

func TestTheLargestImAliveFitsInADatagram(t *testing.T) {
	m := newMesh(t, 1, func(c *proto.Config) {
		for i := range proto.ID(proto.MaxAddresses) {
			c.Addresses, c.Gateway = append(c.Addresses, i.Addr()), append(c.Gateway, netip.PrefixFrom(i.Addr(), 128))
		}
	})
	for i := range proto.ID(100) {
		m.inject(1, aliveFrom(10+i, 0, alive{}))
	}
	var out proto.Output
	m.node(1).Tick(m.now, &out)
	own := messageIn(t, out.Frames[0].Bytes)
	if size := len(own.append(nil)); size > MaxDatagram || size <= MaxDatagram-uuidSize {
		t.Errorf("it has %d bytes, want as many arcs as fit in %d", size, MaxDatagram)
	}
}

func TestStopAccountsForAllThatWaits(t *testing.T) {
	m := line(t, 2)
	for range maxPending + 1 {
		m.send(1, packetFor(9))
	}
	m.send(2, packetFor(proto.Broadcast))
	n := m.node(1)
	m.call(n, func(out *proto.Output) { n.Stop(m.now, out) })
	if want := map[proto.Reason]int{proto.HoldFull: 1, proto.Stopped: maxPending + 1}; !reflect.DeepEqual(n.drops, want) {
		t.Errorf("got %v, want %v", n.drops, want)
	}
}

func TestStateShowsThePaths(t *testing.T) {
	m := line(t, 3)
	s := m.node(1).State(m.now)
	for i := range s.Neighbors {
		s.Neighbors[i].Age, s.Neighbors[i].Quality = 0, 0
	}
	want := []proto.Neighbor{{ID: 2, Heard: true, InRange: true, Via: 2, Hops: 1}, {ID: 3, Via: 2, Hops: 2}}
	if !slices.Equal(s.Neighbors, want) || !slices.Contains(s.Details, proto.Detail{Name: "user_signal", Value: "2 normal, 0 low, 0 critical"}) {
		t.Errorf("got %+v and %v, want %+v with normal signals", s.Neighbors, s.Details, want)
	}
}

func TestRelayingAllocatesNothing(t *testing.T) {
	m := line(t, 3)
	var sent, relayed, delivered proto.Output
	p := packetFor(3)
	carry := func() {
		sent.Reset()
		relayed.Reset()
		delivered.Reset()
		m.node(1).Send(m.now, p, &sent)
		m.node(2).Receive(m.now, 1, sent.Frames[0].Bytes, &relayed)
		m.node(3).Receive(m.now, 2, relayed.Frames[0].Bytes, &delivered)
	}
	if got := testing.AllocsPerRun(3*maxSeen, carry); got != 0 || len(delivered.Packets) != 1 {
		t.Errorf("got %v allocations and %d deliveries a packet, want 0 and 1", got, len(delivered.Packets))
	}
}

func TestABadOptionIsNamed(t *testing.T) {
	for _, bad := range []string{"pool=10.0.0.1/24", "pool=10.0.0.0/31", "pool=fd00::/16", "pool=224.0.0.0/8", "pool=", "overload=0", "k=2"} {
		name, value, _ := strings.Cut(bad, "=")
		_, err := New(proto.Config{ID: 1, Rand: rand.New(rand.NewPCG(1, 1)), Options: map[string]string{name: value}})
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v, want an error that names it", bad, err)
		}
	}
}
