package ondemand

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

// stream sends a packet every 100 ms.
func stream(m *meshtest.Mesh, from, to int, length time.Duration) {
	for range length / (100 * time.Millisecond) {
		m.Send(from, to)
		m.Run(100 * time.Millisecond)
	}
}

func TestAnErrorReachesThePrecursorsAndNoOthers(t *testing.T) {
	noRepair := func(_ int, cfg *proto.Config) { cfg.Options = map[string]string{"local-repair": "off"} }
	m := settled(t, 7, noRepair, []int{0, 1, 2, 3}, []int{4, 1}, []int{5, 6, 2})
	stream(m, 0, 3, time.Second)
	stream(m, 4, 3, time.Second)
	m.Cut(2, 3)
	m.Send(0, 3)
	m.Run(time.Second)
	got := messages(t, m, Error)
	if len(got) != 2 || got[0].by != 2 || got[0].to != meshtest.ID(1) || got[1].by != 1 || got[1].to != proto.Broadcast {
		t.Errorf("got %+v, want a unicast from 2 to 1, and a broadcast from 1", got)
	}
	if r := nodeOf(m, 4).Entry(meshtest.ID(3)); r.Valid || !r.Seq.After(nodeOf(m, 3).Seq) || m.Drops[proto.LinkFailed] != 1 {
		t.Errorf("got %+v and drops %v, want an invalid route with a raised number, and one link_failed", r, m.Drops)
	}
}

func TestALocalRepairLosesNothingAndReportsALongerRoute(t *testing.T) {
	m := settled(t, 5, nil, []int{0, 1, 2, 3}, []int{2, 4, 3})
	m.Send(0, 3)
	m.Run(time.Second)
	m.Sent = nil
	m.Cut(2, 3)
	stream(m, 0, 3, 300*time.Millisecond)
	delivered(t, m, 3, 4, 4, 4)
	all := m.Sent
	if r := messages(t, m, Request); slices.ContainsFunc(r, func(s sent) bool { return s.Originator != meshtest.ID(2) }) || r[0].TTL != 3 {
		t.Errorf("got requests %+v, want only node 2's, with a TTL of 3", r)
	}
	m.Sent = all
	if e := messages(t, m, Error); len(e) != 2 || e[1].Flags != NoDelete || e[1].to != meshtest.ID(0) {
		t.Errorf("got errors %+v, want one with the N flag passed on to the source", e)
	}
}

func TestAFailedRepairSendsTheSourceAnotherWay(t *testing.T) {
	m := settled(t, 8, nil, []int{0, 1, 2}, []int{0, 3, 4, 5, 6, 7, 2})
	m.Send(0, 2)
	m.Run(time.Second)
	m.Cut(1, 2)
	m.Send(0, 2)
	m.Run(time.Second)
	m.Send(0, 2)
	m.Run(time.Second)
	delivered(t, m, 2, 6)
	if m.Drops[proto.LinkFailed] != 1 {
		t.Errorf("got drops %v, want one link_failed", m.Drops)
	}
}

func TestHellosFindABreakAndStopWhenIdle(t *testing.T) {
	// Only the source's card is silent, so only its next hop has reason to send hellos.
	m := settled(t, 4, func(node int, cfg *proto.Config) { cfg.LinkAcks = node != 0 }, []int{0, 1, 3})
	stream(m, 0, 3, 10*time.Second)
	hellos := slices.DeleteFunc(messages(t, m, Reply), func(s sent) bool { return s.to != proto.Broadcast })
	if len(hellos) < 9 || len(hellos) > 11 || slices.ContainsFunc(hellos, func(s sent) bool { return s.by != 1 || s.TTL != 1 }) {
		t.Errorf("got hellos %+v, want one a second from node 1", hellos)
	}
	m.Cut(0, 1)
	m.Join(0, 2, 3)
	stream(m, 0, 3, 5*time.Second)
	if lost := 150 - len(m.Delivered); lost < 10 || lost > 20 {
		t.Errorf("lost %d packets, want those of one to two seconds", lost)
	}
	m.Run(10 * time.Second)
	for i, r := range m.Nodes {
		if r.Deadline() != proto.Never {
			t.Errorf("node %d is not at rest", i)
		}
	}
}

func TestARestartedNodeIsHeardAtOnce(t *testing.T) {
	for name, packet := range map[string]struct {
		from int
		proto.Packet
	}{"as a source": {0, toIP("10.77.0.4")}, "as a destination": {3, toIP("10.77.0.1")}} {
		m := line(t, 4)
		nodeOf(m, 0).Seq = 1000
		m.Send(0, 3)
		m.Run(15 * time.Second) // the routes to it expire, and keep its number
		m.Restart(0)
		m.SendPacket(packet.from, packet.Packet)
		m.Run(1500 * time.Millisecond)
		t.Run(name, func(t *testing.T) { delivered(t, m, 3, 3) })
	}
}

func TestARestartedRelayTakesNoRouteThatLeadsThroughItself(t *testing.T) {
	m := settled(t, 4, nil, []int{0, 1, 2, 3})
	m.Send(0, 3)
	m.Run(time.Second)
	m.Cut(2, 3)
	m.Restart(2)
	m.Join(2, 0) // whose route to 3 leads through 1 and 2
	m.Check = func(int) { checkLoops(t, m) }
	m.Send(2, 3)
	m.Run(5 * time.Second)
}

func TestInventedNodesFillNoTableAndStopNoFlow(t *testing.T) {
	m := line(t, 3)
	stream(m, 0, 2, time.Second)
	for i := range proto.ID(3 * maxRoutes) {
		request := Message{Kind: Request, TTL: 1, Originator: 1000 + i, Destination: 999}
		inject(m, 1, routed.End(request.Append(routed.Begin(nil, TypeMessage, proto.Broadcast, 1000+i), proto.Broadcast, 1000+i)))
	}
	m.Sent, m.Delivered = nil, nil
	stream(m, 0, 2, 200*time.Millisecond)
	delivered(t, m, 2, 2)
	if n := nodeOf(m, 1); len(n.table.byID) > maxRoutes || len(n.links.byID) > maxLinks || len(messages(t, m, Request)) > 0 {
		t.Errorf("got %d routes and %d links, or a new search", len(n.table.byID), len(n.links.byID))
	}
}

func TestRelayingAllocatesNothing(t *testing.T) {
	m := line(t, 3)
	stream(m, 0, 2, time.Second)
	frame := m.Sent[len(m.Sent)-2].Bytes
	var out proto.Output
	relay := func() {
		out.Reset()
		m.Nodes[1].Receive(m.Now, 0, frame, &out)
	}
	if allocations := testing.AllocsPerRun(100, relay); allocations > 0 || len(out.Frames) != 1 || !out.Frames[0].Data {
		t.Errorf("got %v allocations and frames %+v, want none and the packet", allocations, out.Frames)
	}
}
