package ondemand

import (
	"slices"
	"testing"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

func plain(cfg proto.Config) (proto.Router, error) {
	p := Defaults(cfg.LinkAcks)
	if err := p.Options().Apply(cfg.Options); err != nil {
		return nil, err
	}
	return New(cfg, p)
}

func withoutAcks(_ int, cfg *proto.Config) { cfg.LinkAcks = false }

// settled returns a mesh whose nodes have been up for so long that they answer from their tables.
func settled(t testing.TB, nodes int, configure func(int, *proto.Config), paths ...[]int) *meshtest.Mesh {
	m := meshtest.New(t, plain, nodes, 1)
	m.Configure = configure
	for _, path := range paths {
		m.Join(path...)
	}
	p := Defaults(true)
	m.Run(p.myRouteTimeout())
	return m
}

func upTo(nodes int) (path []int) {
	for i := range nodes {
		path = append(path, i)
	}
	return path
}

func line(t testing.TB, nodes int) *meshtest.Mesh { return settled(t, nodes, nil, upTo(nodes)) }

func nodeOf(m *meshtest.Mesh, i int) *Node { return m.Nodes[i].(*Node) }

func inject(m *meshtest.Mesh, node int, frame []byte) {
	m.Call(node, func(r proto.Router, out *proto.Output) { r.Receive(m.Now, 0, frame, out) })
}

// A sent is a message that a node transmitted.
type sent struct {
	Message
	by int
	to proto.ID
	at proto.Time
}

// messages returns those of one kind, checks that all can be read, and forgets every frame so far.
func messages(t testing.TB, m *meshtest.Mesh, kind Kind) (all []sent) {
	for _, s := range m.Sent {
		if s.Data {
			continue
		}
		message := sent{by: s.By, to: s.To, at: s.At}
		if f, err := routed.Parse(s.Bytes); err != nil || message.Parse(f.Body) != nil {
			t.Fatalf("node %d sent a frame that cannot be read: %x", s.By, s.Bytes)
		}
		if message.Kind == kind {
			all = append(all, message)
		}
	}
	m.Sent = nil
	return all
}

// delivered checks the hops of each packet that has arrived since the last call.
func delivered(t *testing.T, m *meshtest.Mesh, hops ...int) {
	t.Helper()
	var got []int
	for _, d := range m.Delivered {
		got = append(got, d.Hops)
	}
	if m.Delivered = nil; !slices.Equal(got, hops) {
		t.Fatalf("got packets after %v hops, want %v; drops: %v", got, hops, m.Drops)
	}
}
