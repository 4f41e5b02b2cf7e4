package ondemand

import (
	"flag"
	"math"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

var seeds = flag.Uint64("seeds", 40, "how many meshes TestRoutesNeverLoop tries")

// checkLoops follows the next hops of every valid route.
func checkLoops(t *testing.T, m *meshtest.Mesh) {
	for node := range m.Nodes {
		checkLoopsFrom(t, m, node)
	}
}

func checkLoopsFrom(t *testing.T, m *meshtest.Mesh, node int) {
	for _, first := range nodeOf(m, node).table.all {
		path := make([]int, 0, 16)
		for r := first; r != nil && r.Valid && m.Now < r.Expires; r = nodeOf(m, path[len(path)-1]).table.byID[r.Destination] {
			if path = append(path, meshtest.Index(r.Next)); len(path) > len(m.Nodes) {
				t.Fatalf("at %v the route from %d to %d loops: %v", time.Duration(m.Now), node, meshtest.Index(r.Destination), path)
			}
		}
	}
}

// A new loop must pass through the node whose table changed, so that one is checked after each of its steps.
func TestRoutesNeverLoop(t *testing.T) {
	const nodes, steps = 8, 400
	arrived := 0
	for seed := range *seeds {
		m := meshtest.New(t, plain, nodes, seed)
		rng := m.Rand
		m.Loss, m.Jitter = 0.3*rng.Float64(), time.Duration(rng.Float64()*rng.Float64()*float64(400*time.Millisecond))
		m.Configure = func(_ int, cfg *proto.Config) {
			cfg.LinkAcks = rng.IntN(2) == 0
			cfg.Options = map[string]string{"local-repair": []string{"on", "off"}[rng.IntN(2)]}
		}
		m.Run(20 * time.Second)
		for i := range nodes {
			nodeOf(m, i).Seq = math.MaxUint32 - Seq(rng.IntN(40))
		}
		m.Check = func(node int) { checkLoopsFrom(t, m, node) }
		for range steps {
			disturb(m)
		}
		arrived += len(m.Delivered)
	}
	if want := int(*seeds) * steps / 10; arrived < want {
		t.Errorf("only %d packets arrived: too few routes were made to show anything, want %d", arrived, want)
	}
}

// disturb moves a node or sends a packet, and now and then lets every route expire, or be deleted.
func disturb(m *meshtest.Mesh) {
	rng, nodes := m.Rand, len(m.Nodes)
	a, b := rng.IntN(nodes), rng.IntN(nodes)
	switch chance := rng.Float64(); {
	case a == b:
	case chance < 0.05:
		m.Hears[a][b] = !m.Hears[a][b]
	case chance < 0.25:
		m.Join(a, b)
	case chance < 0.55:
		m.Cut(a, b)
	case chance < 0.65:
		m.SendPacket(a, proto.Packet{To: proto.Address{IP: meshtest.IP(b)}})
	case chance < 0.99:
		m.Send(a, b%3) // few destinations, so that routes meet
	default:
		m.Run(time.Duration(rng.Float64() * float64(time.Minute)))
	}
	m.Run(time.Duration(rng.Float64() * float64(300*time.Millisecond)))
}
