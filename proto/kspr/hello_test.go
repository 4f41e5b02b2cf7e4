package kspr

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

func inject(m *meshtest.Mesh, node int, t routed.Type, from proto.ID, body []byte) {
	frame := routed.End(append(routed.Begin(nil, t, proto.Broadcast, from), body...))
	m.Call(node, func(r proto.Router, out *proto.Output) { r.Receive(m.Now, from, frame, out) })
}

func TestAOneWayLinkIsNoPartOfTheView(t *testing.T) {
	m := newMesh(t, 3, 1, map[string]string{"k": "1"})
	m.Join(0, 1, 2)
	m.Hears[0][2] = true
	if m.Run(10 * time.Second); !slices.Equal(routers(m), []int{1}) {
		t.Errorf("got the routers %v, want node 1", routers(m))
	}
}

func TestAViewTooLargeForOneFrameIsSentInParts(t *testing.T) {
	const side = 13
	m := newMesh(t, side*side, 1, map[string]string{"k": "3"})
	for a := range m.Nodes {
		for b := range a {
			if x, y := a%side-b%side, a/side-b/side; x*x+y*y <= 5 {
				m.Join(a, b)
			}
		}
	}
	m.Run(1500 * time.Millisecond)
	centre := m.Nodes[len(m.Nodes)/2].(*node)
	if got := len(centre.currentView().members); got != len(m.Nodes) || len(centre.neighbors[0].parts) < 2 {
		t.Errorf("got %d nodes in view, from hellos of %d parts; want all %d, from several", got, len(centre.neighbors[0].parts), len(m.Nodes))
	}
	for _, s := range m.Sent {
		if len(s.Bytes) > maxPartSize+routed.HeaderSize+4 {
			t.Fatalf("got a frame of %d bytes", len(s.Bytes))
		}
	}
}

func TestInventedNeighboursDisplaceNoRealOne(t *testing.T) {
	m := newMesh(t, 3, 1, nil)
	m.Join(0, 1, 2)
	m.Run(5 * time.Second)
	for id := range proto.ID(10 * maxNeighbors) {
		h := hello{lifetime: time.Hour, k: 2, election: byCover, parts: 1, entries: []entry{{id: meshtest.ID(1), heard: id%2 == 0}}}
		inject(m, 1, typeHello, 1+id, h.append(nil))
	}
	m.Run(5 * time.Second)
	m.Send(0, 2)
	m.Run(50 * time.Millisecond)
	if got := len(m.Nodes[1].(*node).neighbors); got != maxNeighbors || len(m.Delivered) != 1 {
		t.Errorf("got %d neighbours and %d packets, want %d and one", got, len(m.Delivered), maxNeighbors)
	}
}

// FuzzHelloAndLeg also gives both, in sound frames, to a node that then holds an election and passes on a request.
func FuzzHelloAndLeg(f *testing.F) {
	h := hello{
		lifetime: time.Minute, k: 2, election: byCover, parts: 1, links: []byte{0, 2, 1, 2, 2, 1, 0},
		entries: []entry{{id: 7}, {id: meshtest.ID(0), heard: true}, {id: 8, role: role{true, 3}}},
	}
	f.Add(h.append(nil), leg{7, []proto.ID{meshtest.ID(0), 8}}.append(nil))
	f.Fuzz(func(t *testing.T, body, extra []byte) {
		var first, second hello
		if first.parse(body) == nil {
			if err := second.parse(first.append(nil)); err != nil || !reflect.DeepEqual(first, second) {
				t.Fatalf("%+v is read again as %+v, %v", first, second, err)
			}
		}
		m := newMesh(t, 2, 1, nil)
		m.Join(0, 1)
		m.Run(time.Second)
		inject(m, 0, typeHello, 7, body)
		request := ondemand.Message{Kind: ondemand.Request, TTL: 9, Originator: 7, Destination: 9, Extra: extra[:min(len(extra), ondemand.MaxExtra)]}
		inject(m, 0, ondemand.TypeMessage, 7, request.Append(nil, proto.Broadcast, 7))
		clear(m.Drops)
		if m.Run(2 * time.Second); m.Drops[proto.BadField]+m.Drops[proto.Short]+m.Drops[proto.Oversized] > 0 {
			t.Errorf("its neighbour could not read what it sent: %v", m.Drops)
		}
	})
}
