package gpsr

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

var video = netip.MustParseAddrPort("239.1.2.3:5004")

// datagram is a UDP packet of a size, for every node.
func datagram(from *node, to netip.AddrPort, size int) proto.Packet {
	b := slices.Concat([]byte{0x45, 9: 17, 11: 0}, ipOf(from).AsSlice(), to.Addr().AsSlice(), make([]byte, size-20))
	binary.BigEndian.PutUint16(b[22:], to.Port())
	return proto.Packet{To: proto.Address{ID: proto.Broadcast}, Service: proto.IP, Payload: b}
}

// join makes those nodes, and no others, members of the video group.
func (m *mesh) join(members ...*node) {
	for _, n := range m.nodes {
		var groups []netip.Addr
		if slices.Contains(members, n) {
			groups = append(groups, video.Addr())
		}
		m.call(n, func(*proto.Output) { n.router().SetGroups(m.now, groups) })
	}
}

// film sends 100 large datagrams a second.
func (m *mesh) film(from *node, to netip.AddrPort, seconds int) {
	for range 100 * seconds {
		m.send(from, datagram(from, to, 1200))
		m.run(10 * time.Millisecond)
	}
}

// filmAfresh is film to the video group, counted from when the tree has grown.
func (m *mesh) filmAfresh(from *node, seconds int) {
	m.film(from, video, 1)
	m.run(100 * time.Millisecond)
	m.forget()
	m.film(from, video, seconds)
	m.run(time.Second)
}

func (m *mesh) got(n *node) (packets int) {
	for _, d := range m.delivered {
		if d.node == n {
			packets++
		}
	}
	return packets
}

func (m *mesh) wantEach(packets int, nodes ...*node) {
	m.t.Helper()
	for _, n := range nodes {
		if got := m.got(n); got != packets {
			m.t.Errorf("node %d got %d packets, want %d; drops: %v", n.index, got, packets, m.drops)
		}
	}
}

// plain makes some nodes as the first release was: they know neither trees nor bundles.
func plain(nodes ...int) func(int, *proto.Config) {
	return func(i int, cfg *proto.Config) {
		if slices.Contains(nodes, i) {
			cfg.Without = []string{"groups", "share", "relays", "bundles", "repair"}
		}
	}
}

func TestABusyGroupCrossesEachLinkOfItsTreeOnce(t *testing.T) {
	for _, blind := range []bool{false, true} {
		m := newMesh(t, Kimono)
		nodes := m.line(8)
		north, south := m.add(xy(300, 140)), m.add(xy(300, -140))
		for _, n := range m.nodes {
			n.blind = blind
		}
		m.settle()
		m.join(nodes[4], nodes[5], north)
		m.filmAfresh(nodes[0], 10)
		m.wantEach(1000, nodes[4], nodes[5], north)
		m.wantEach(0, nodes[6], south)
		if got := m.count(isData); got != 6*1000 {
			t.Errorf("without fixes: %v: got %d frames, want 1000 on each of 6 links", blind, got)
		}
	}
}

func TestAFlowLosesNothingWhileItsTreeGrows(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(12)
	m.settle()
	m.join(nodes[11])
	m.film(nodes[0], video, 2)
	m.run(time.Second)
	m.wantEach(200, nodes[11])
}

func TestManyMembersInRangeShareOneBroadcast(t *testing.T) {
	m := newMesh(t, Kimono)
	source := m.add(xy(0, 0))
	for i := range 8 {
		m.add(xy(90, float64(5*i)))
	}
	m.settle()
	m.join(m.nodes...)
	m.filmAfresh(source, 1)
	m.wantEach(100, m.nodes[1:]...)
	if got := m.count(isData); got != 100 {
		t.Errorf("got %d frames, want one for each of 100 packets", got)
	}
}

func TestJoiningAndLeavingTakeEffectAtOnce(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(4)
	m.settle()
	for _, members := range [][]*node{nil, {nodes[3]}, nil} {
		m.join(members...)
		m.run(20 * time.Millisecond)
		m.filmAfresh(nodes[0], 1)
		m.wantEach(100*len(members), nodes[1:]...)
		if got, want := m.drops[noMember], 100-100*len(members); got != want {
			t.Errorf("with %d members, %d packets were dropped for want of one; want %d", len(members), got, want)
		}
	}
}

func TestDiscoveryAndLinkLocalGroupsReachNodesThatHaveNotJoined(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(4)
	m.settle()
	m.join()
	m.filmAfresh(nodes[0], 1)
	m.send(nodes[0], datagram(nodes[0], netip.AddrPortFrom(video.Addr(), 7400), 300))
	m.film(nodes[0], netip.MustParseAddrPort("224.0.0.251:5353"), 2)
	m.run(time.Second)
	m.wantEach(201, nodes[1:]...)
}

func TestATreeFollowsAMemberInFlight(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(8)
	member := m.add(xy(0, 60))
	m.settle()
	m.join(member, nodes[2])
	m.steer(member, xy(40, 0))
	m.filmAfresh(nodes[0], 15)
	m.wantEach(1500, member, nodes[2])
}

func TestATreeMendsAfterARelayDies(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(3)
	m.add(xy(100, 90))
	m.settle()
	m.join(nodes[2])
	m.film(nodes[0], video, 2)
	nodes[1].dead = true
	m.filmAfresh(nodes[0], 2)
	m.wantEach(200, nodes[2])
}

func TestPlainNodesGetEveryGroupAndRelayIt(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = plain(2, 3, 6)
	nodes := m.line(7)
	m.settle()
	m.join(nodes[5])
	m.filmAfresh(nodes[0], 10)
	m.wantEach(1000, nodes[2], nodes[3], nodes[5], nodes[6])
}

func TestAFastBroadcastIsCutAndNamedAndSparesASlowOne(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(3)
	m.settle()
	fast, slow := netip.MustParseAddrPort("10.77.255.255:9"), netip.MustParseAddrPort("10.77.255.255:7400")
	for i := range 5000 {
		if m.send(nodes[0], datagram(nodes[0], fast, 1200)); i%100 == 0 {
			m.send(nodes[0], datagram(nodes[0], slow, 100))
		}
		m.run(2 * time.Millisecond)
	}
	m.send(nodes[0], proto.Packet{To: proto.Address{IP: ipOf(nodes[2])}})
	m.run(time.Second)
	bySize := map[int]int{}
	for _, d := range m.delivered {
		if d.node == nodes[2] {
			bySize[len(d.Payload)]++
		}
	}
	// A quarter of 10 s, and of the 4 s of a burst, at 2.1 ms each.
	if bySize[100] != 50 || bySize[len("payload")] != 1 || bySize[1200] < 1500 || bySize[1200] > 1800 {
		t.Errorf("got packets of the sizes %v, want 50 of the slow flow, one that needs a look-up, and about 1650 of the fast flow", bySize)
	}
	cuts := nodes[0].router().CutFlows(m.now)
	if len(cuts) != 1 || cuts[0].Source != nodes[0].id || netip.AddrPortFrom(cuts[0].To, cuts[0].Port) != fast || cuts[0].Dropped < 3000 {
		t.Errorf("got the cut flows %+v, want the fast one alone", cuts)
	}
	if cuts := nodes[0].router().CutFlows(m.now.Add(time.Minute)); cuts != nil {
		t.Errorf("a minute later got the cut flows %+v, want none", cuts)
	}
}

func TestHeavyFloodsShareFramesUnlessAPlainNodeListens(t *testing.T) {
	for _, tt := range []struct {
		plain      []int
		mostFrames int
	}{{nil, 1000}, {[]int{2}, 2500}} {
		m := newMesh(t, Kimono)
		m.configure = plain(tt.plain...)
		nodes := m.line(5)
		m.settle()
		for range 500 {
			m.send(nodes[0], datagram(nodes[0], netip.MustParseAddrPort("10.77.255.255:9"), 100))
			m.run(5 * time.Millisecond)
		}
		m.run(time.Second)
		m.wantEach(500, nodes[1:]...)
		if got := m.count(isData); got > tt.mostFrames {
			t.Errorf("with the plain nodes %v, got %d frames, want at most %d", tt.plain, got, tt.mostFrames)
		}
		if last := m.delivered[len(m.delivered)-1]; last.Hops != 4 || last.Source != nodes[0].id {
			t.Errorf("got a last packet from %v over %d hops, want it from %v over 4", last.Source, last.Hops, nodes[0].id)
		}
	}
}

func TestDigestsRepairHeavyFloodsOnALossyLine(t *testing.T) {
	delivered := func(without ...string) int {
		m := newMesh(t, Kimono)
		m.configure = func(_ int, cfg *proto.Config) { cfg.Without = without }
		nodes := m.line(5)
		m.settle()
		frames := 0
		m.blocks = func(_, _ *node, f proto.Frame) bool { frames++; return f.Data && mix(uint64(frames))%10 == 0 }
		for range 2000 {
			m.send(nodes[0], datagram(nodes[0], netip.MustParseAddrPort("10.77.255.255:9"), 100))
			m.run(5 * time.Millisecond)
		}
		m.run(time.Second)
		return m.got(nodes[4])
	}
	if with, without := delivered(), delivered("repair"); with < 1960 || without > 1500 {
		t.Errorf("over four links that lose a tenth, got %d of 2000 with repair and %d without; want 98%% and about 66%%", with, without)
	}
}
