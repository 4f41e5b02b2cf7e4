package krp

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

type mesh struct {
	*meshtest.Mesh
	t       *testing.T
	options map[string]string
}

// newMesh has no links yet, and no route longer than k. Its first nodes are the gateways.
func newMesh(t *testing.T, gateways, nodes int) mesh {
	m := mesh{meshtest.New(t, New, nodes, 1), t, map[string]string{"beyond-k": "off"}}
	m.Configure = func(node int, cfg *proto.Config) { cfg.Backbone, cfg.Options = node < gateways, m.options }
	return m
}

// twoZones is 4 - 2 - 0 = 1 - 3 - 5, and a node 6 that has no link.
func twoZones(t *testing.T) mesh {
	m := newMesh(t, 2, 7)
	m.Join(4, 2, 0)
	m.Join(1, 3, 5)
	return m
}

// trace returns the nodes that a packet passes within two seconds, or nil.
func (m mesh) trace(from int, to proto.Address) (path []int) {
	m.Delivered = nil
	m.SendPacket(from, proto.Packet{To: to, Service: proto.Trace})
	m.Run(2 * time.Second)
	for _, d := range m.Delivered {
		for _, hop := range proto.Hops(d.Payload) {
			path = append(path, meshtest.Index(hop.ID))
		}
		path = append(path, d.Node)
	}
	return path
}

// takes checks the path of a packet from its first node to its last.
func (m mesh) takes(want ...int) {
	m.t.Helper()
	if got := m.trace(want[0], proto.Address{ID: meshtest.ID(want[len(want)-1])}); !slices.Equal(got, want) {
		m.t.Fatalf("the path is %v, want %v; drops: %v", got, want, m.Drops)
	}
}

func (m mesh) shows(node int, name, want string) {
	m.t.Helper()
	if got := m.detail(node, name); got != want {
		m.t.Errorf("node %d shows %s %q, want %q", node, name, got, want)
	}
}

func (m mesh) detail(node int, name string) string {
	for _, d := range m.Nodes[node].State(m.Now).Details {
		if d.Name == name {
			return d.Value
		}
	}
	return ""
}

// messages visits the AODV messages of one kind that have been sent, each with its sender and time.
func (m mesh) messages(kind ondemand.Kind, visit func(meshtest.Sent, *ondemand.Message)) {
	for _, sent := range m.Sent {
		var message ondemand.Message
		if f, _ := routed.Parse(sent.Bytes); f.Type == ondemand.TypeMessage && message.Parse(f.Body) == nil && message.Kind == kind {
			visit(sent, &message)
		}
	}
}

func TestThePathsOfFigure1(t *testing.T) {
	const g1, g2, a, b, c, d, e, f, g, h = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9
	m := newMesh(t, 2, 10)
	m.Join(f, g, b, g1, a, c, g2, e, d, b)
	m.Join(c, h)
	m.Run(5 * time.Second)
	m.takes(e, g2, c)
	m.takes(g, b, g1, g2, c, h)
	m.takes(a, g1, b, d)
	path := m.trace(f, proto.Address{ID: meshtest.ID(a)})
	if m.Run(time.Second); path != nil || m.Drops[proto.Unreachable] != 1 {
		t.Errorf("from three hops out, the path is %v and the drops are %v; want the packet unreachable", path, m.Drops)
	}
	m.takes(f, g, b)
}

func TestBeaconsFillTheListsAndTheBoard(t *testing.T) {
	m := twoZones(t)
	m.Join(4, 6)
	m.Join(2, 3)
	m.Run(5 * time.Second)
	first, second := meshtest.ID(0).String(), meshtest.ID(1).String()
	m.shows(2, "gateway_list", first+" at 1, "+second+" at 2")
	m.shows(5, "gateway", second)
	m.shows(6, "gateway_list", "none")
	m.shows(0, "other_gateways", "1")
	m.shows(0, "nodes_in_zone", "3")
	m.shows(0, "nodes_in_other_zones", "3")
	m.takes(4, 2, 0, 1, 3, 5)
	m.shows(0, "pages", "0")

	m.Cut(1, 3)
	m.Run(2 * defaultInterval)
	m.shows(2, "gateway_list", first+" at 1")
}

func TestAnIdleHostIsPaged(t *testing.T) {
	m := twoZones(t)
	m.Run(time.Minute)
	m.shows(1, "nodes_in_zone", "0")
	m.takes(4, 2, 0, 1, 3, 5)
	m.shows(0, "pages", "1")
	if path := m.trace(4, proto.Address{ID: meshtest.ID(6)}); path != nil {
		t.Errorf("a packet for a host in no zone took %v", path)
	}
	m.Run(time.Second)
	if m.shows(0, "pages", "4"); m.Drops[proto.NotFound] != 1 {
		t.Errorf("the drops are %v, want one not_found", m.Drops)
	}
}

func TestAHostThatMissedTheBeaconAsksForAllGateways(t *testing.T) {
	m := twoZones(t)
	m.options["spread"] = "off"
	m.Run(time.Second)
	m.Join(6, 2)
	m.takes(6, 2, 0, 1, 3, 5)
	asked := false
	m.messages(ondemand.Request, func(_ meshtest.Sent, r *ondemand.Message) { asked = asked || r.Destination == allGateways })
	if !asked {
		t.Error("no request was for all gateways")
	}
}

func TestAGatewayHandsOverWithoutPaging(t *testing.T) {
	m := twoZones(t)
	m.Join(6, 0)
	m.Join(6, 3)
	m.Run(5 * time.Second)
	m.takes(4, 2, 0, 6)
	m.Cut(6, 0)
	m.takes(4, 2, 0, 1, 3, 6)
	m.shows(0, "hand_overs", "1")
	m.shows(0, "pages", "0")
	m.shows(0, "repairs", "0")
}

func TestOneRequestRepairsEveryRouteOfABrokenLink(t *testing.T) {
	m := newMesh(t, 1, 5)
	m.options["spread"] = "off"
	m.Join(0, 1, 3)
	m.Join(1, 4)
	m.Run(time.Second)
	m.Send(0, 3)
	m.Send(0, 4)
	m.Run(time.Second)
	m.Cut(0, 1)
	m.Join(0, 2, 3)
	m.Join(2, 4)
	m.Sent = nil
	m.takes(0, 2, 3)
	m.takes(0, 2, 4)
	var sought []int
	m.messages(ondemand.Request, func(sent meshtest.Sent, r *ondemand.Message) {
		if e, _ := parseExtra(r.Extra); sent.By == 0 {
			sought = append(sought, len(e.nodes))
		}
	})
	if !slices.Equal(sought, []int{2}) {
		t.Errorf("the gateway's requests listed %v destinations, want one with 2", sought)
	}
}

func TestARelayReturnsAPacketWhoseHostHasMoved(t *testing.T) {
	m := twoZones(t)
	m.Run(5 * time.Second)
	m.takes(4, 2, 0, 1, 3, 5)
	m.Cut(3, 5)
	m.Join(5, 0)
	m.takes(4, 2, 0, 1, 3, 1, 0, 5)
	m.shows(1, "repairs", "1")
	m.shows(1, "pages", "1")
}

func TestARelayThatLosesItsGatewayKeepsThePacket(t *testing.T) {
	m := twoZones(t)
	m.options["spread"] = "off"
	m.Run(time.Second)
	m.Cut(2, 0)
	m.Join(2, 3)
	m.takes(4, 2, 3, 1, 0)
}

func TestAnIPAddressIsFoundInAnotherZone(t *testing.T) {
	m := twoZones(t)
	configure := m.Configure
	m.Configure = func(node int, cfg *proto.Config) {
		if configure(node, cfg); node == 1 {
			cfg.Gateway = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
		}
	}
	m.Run(time.Minute)
	for range 30 { // for longer than a name lasts
		for _, c := range []struct {
			ip   netip.Addr
			want []int
		}{
			{meshtest.IP(5), []int{4, 2, 0, 1, 3, 5}},
			{meshtest.IP(3), []int{0, 1, 3}},
		} {
			if got := m.trace(c.want[0], proto.Address{IP: c.ip}); !slices.Equal(got, c.want) {
				t.Fatalf("at %v the path to %v is %v, want %v", m.Now.Sub(0), c.ip, got, c.want)
			}
		}
		m.Delivered = nil
		for _, service := range []proto.Service{proto.Echo, proto.IP} {
			m.SendPacket(2, proto.Packet{To: proto.Address{IP: netip.MustParseAddr("192.0.2.1")}, Service: service})
		}
		if m.Run(2 * time.Second); len(m.Delivered) != 1 || m.Delivered[0].Node != 1 || m.Delivered[0].Service != proto.IP || m.Delivered[0].Hops != 2 {
			t.Fatalf("at %v got %+v for an outside address, want only the IP packet, at node 1 in 2 hops", m.Now.Sub(0), m.Delivered)
		}
	}
}

func TestABroadcastReachesEveryZoneOnce(t *testing.T) {
	m := twoZones(t)
	m.Run(time.Second)
	m.SendPacket(4, proto.Packet{To: proto.Address{ID: proto.Broadcast}})
	m.Run(time.Second)
	var got []int
	for _, d := range m.Delivered {
		got = append(got, d.Node)
	}
	if want := []int{2, 0, 1, 3, 5}; !slices.Equal(got, want) {
		t.Errorf("it reached %v, want %v", got, want)
	}
}

// crowd is a gateway and twenty hosts that all hear each other, after one beacon.
func crowd(t *testing.T, spread string) mesh {
	m := newMesh(t, 1, 21)
	m.options["spread"] = spread
	for a := range m.Nodes {
		for b := range a {
			m.Join(a, b)
		}
	}
	m.Run(defaultInterval / 4)
	return m
}

func TestCopiesSuppressABeacon(t *testing.T) {
	m, relayed := crowd(t, "on"), 0
	for node := 1; node < len(m.Nodes); node++ {
		n, _ := strconv.Atoi(m.detail(node, "beacons_relayed"))
		relayed += n
	}
	if relayed < 3 || relayed > 8 {
		t.Errorf("%d of 20 hosts relayed, want about 3", relayed)
	}
}

func TestRepliesComeInNoBurst(t *testing.T) {
	busiest := func(spread string) (most int) {
		slots := map[proto.Time]int{}
		crowd(t, spread).messages(ondemand.Reply, func(sent meshtest.Sent, _ *ondemand.Message) {
			slot := sent.At / proto.Time(20*time.Millisecond)
			slots[slot]++
			most = max(most, slots[slot])
		})
		return most
	}
	if burst, spread := busiest("off"), busiest("on"); burst != 20 || spread > 3 {
		t.Errorf("the busiest 20 ms have %d replies as in the paper and %d when spread; want 20, and at most 3", burst, spread)
	}
}

func frame(t routed.Type, from proto.ID, body []byte) []byte {
	return routed.End(append(routed.Begin(nil, t, proto.Broadcast, from), body...))
}

func TestTablesAreBounded(t *testing.T) {
	m := twoZones(t)
	m.Run(time.Second)
	for i := range proto.ID(2 * maxBoard) {
		b := beacon{gateway: 1000 + i, ttl: 1, interval: time.Second}
		var out proto.Output
		m.Nodes[2].Receive(m.Now, 0, frame(typeBeacon, b.gateway, b.append(nil)), &out)
		m.Nodes[0].Receive(m.Now, 0, frame(typePost, b.gateway, appendPostings(nil, []posting{{7, 1}, {b.gateway, 0}})), &out)
	}
	listed, board := len(m.Nodes[2].(*host).gateways), m.Nodes[0].(*gateway).board
	if listed != maxGateways || len(board) != maxBoard || len(board[7]) != maxPosters {
		t.Errorf("got %d gateways, %d nodes and %d posters, want %d, %d and %d", listed, len(board), len(board[7]), maxGateways, maxBoard, maxPosters)
	}
	m.Run(2 * defaultInterval)
	m.takes(4, 2, 0, 1, 3, 5)
}

// FuzzBodies gives any bytes to each parser, which must read only what it would write, and then to both kinds of node.
func FuzzBodies(f *testing.F) {
	f.Add((&beacon{gateway: 9, seq: 1, ttl: 2, interval: time.Second}).append(nil))
	f.Add(appendPostings(nil, []posting{{9, 0}, {8, underRepair}}))
	f.Add(subject{proto.Address{ID: 9, IP: meshtest.IP(1)}, 3}.append(nil))
	f.Add(extra{byGateway, []ondemand.Unreachable{{ID: 1, Seq: 2}}}.append(nil))
	f.Fuzz(func(t *testing.T, body []byte) {
		body = body[:min(len(body), ondemand.MaxExtra)]
		check := func(again []byte, err error) {
			if err == nil && !bytes.HasPrefix(body, again) {
				t.Errorf("read %x, and wrote it as %x", body, again)
			}
		}
		b, err := parseBeacon(body)
		check(b.append(nil), err)
		postings, err := parsePostings(body)
		check(appendPostings(nil, postings), err)
		s, err := parseSubject(body)
		check(s.append(nil), err)
		e, err := parseExtra(body)
		check(e.append(nil), err)

		for _, backbone := range []bool{false, true} {
			r, _ := New(proto.Config{ID: 1, Backbone: backbone, Rand: rand.New(rand.NewPCG(0, 0))})
			var out proto.Output
			for kind := typeBeacon; kind <= typeName; kind++ {
				r.Receive(0, 9, frame(kind, 9, body), &out)
			}
			for _, kind := range []ondemand.Kind{ondemand.Request, ondemand.Reply} {
				m := ondemand.Message{Kind: kind, TTL: 2, Destination: 9, Originator: 1 + proto.ID(len(body)%2), Name: meshtest.IP(1), Extra: body}
				r.Receive(0, 9, frame(ondemand.TypeMessage, 9, m.Append(nil, proto.Broadcast, 9)), &out)
			}
			if r.Tick(proto.Time(time.Second), &out); r.Deadline() <= proto.Time(time.Second) {
				t.Errorf("the deadline stays at %v", r.Deadline())
			}
		}
	})
}
