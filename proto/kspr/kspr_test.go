package kspr

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

var graphs = flag.Uint64("graphs", 4, "how many random graphs each k and election is tried on")

func newMesh(t testing.TB, nodes int, seed uint64, options map[string]string) *meshtest.Mesh {
	m := meshtest.New(t, New, nodes, seed)
	m.Configure = func(_ int, cfg *proto.Config) { cfg.Options = options }
	return m
}

// scatter gives the mesh a random connected graph: radios in a square for an even seed, and any graph for an odd one.
func scatter(m *meshtest.Mesh, seed uint64) {
	rng, n := m.Rand, len(m.Nodes)
	for connected := false; !connected; connected = slices.Max(distances(m)[0]) < n {
		reach, x, y := math.Sqrt((1.5+2*rng.Float64())/float64(n)), make([]float64, n), make([]float64, n)
		for a := range n {
			x[a], y[a] = rng.Float64(), rng.Float64()
			for b := range a {
				if m.Cut(a, b); seed%2 == 0 && math.Hypot(x[a]-x[b], y[a]-y[b]) < reach || seed%2 == 1 && rng.IntN(n) < 3 {
					m.Join(a, b)
				}
			}
		}
	}
}

// distances is Floyd and Warshall's algorithm. Where there is no path, it gives the number of nodes.
func distances(m *meshtest.Mesh) [][]int {
	n := len(m.Nodes)
	d := make([][]int, n)
	for a := range n {
		d[a] = slices.Repeat([]int{n}, n)
		for b, hears := range m.Hears[a] {
			if hears {
				d[a][b] = 1
			}
		}
		d[a][a] = 0
	}
	for via := range n {
		for a := range n {
			for b := range n {
				d[a][b] = min(d[a][b], d[a][via]+d[via][b])
			}
		}
	}
	return d
}

func routers(m *meshtest.Mesh) (all []int) {
	for i, r := range m.Nodes {
		if r.State(m.Now).Role == "router" {
			all = append(all, i)
		}
	}
	return all
}

// electCentrally is each election as its definition has it, by one who sees the whole graph.
func electCentrally(d [][]int, k int, rule election) (elected []int) {
	var pairs [][]int // the nodes that cover each
	for y := range d {
		for z := range y {
			var covering []int
			for x := range d {
				if x != y && x != z && d[y][z] == k+1 && d[y][x]+d[x][z] == k+1 {
					covering = append(covering, x)
				}
			}
			if covering != nil {
				pairs = append(pairs, covering)
			}
		}
	}
	best := func(among []int) int {
		count := map[int]proto.ID{}
		for _, x := range slices.Concat(pairs...) {
			if rule != byID {
				count[x] += 1 << 48
			}
		}
		return slices.MaxFunc(among, func(a, b int) int { return cmp.Compare(count[a]+meshtest.ID(a), count[b]+meshtest.ID(b)) })
	}
	for rule == greedy && len(pairs) > 0 {
		x := best(slices.Concat(pairs...))
		elected, pairs = append(elected, x), slices.DeleteFunc(pairs, func(p []int) bool { return slices.Contains(p, x) })
	}
	for _, covering := range pairs {
		elected = append(elected, best(covering))
	}
	return slices.Compact(slices.Sorted(slices.Values(elected)))
}

// meetsRouters reports whether some shortest path from a to b has a router at least every k hops.
func meetsRouters(d [][]int, k int, routers []int, a, b int) bool {
	return d[a][b] <= k || slices.ContainsFunc(routers, func(r int) bool {
		return r != a && d[a][r] <= k && d[a][r]+d[r][b] == d[a][b] && meetsRouters(d, k, routers, r, b)
	})
}

func checkRouters(t *testing.T, m *meshtest.Mesh, k int, rule election) {
	t.Helper()
	d, got := distances(m), routers(m)
	if want := electCentrally(d, k, rule); want != nil && !slices.Equal(got, want) || want == nil && len(got) != 1 {
		t.Fatalf("got the routers %v, want %v, or one if that is none", got, want)
	}
	for a := range d {
		if !slices.ContainsFunc(got, func(r int) bool { return d[a][r] <= k }) {
			t.Fatalf("node %d is more than %d hops from every router of %v", a, k, got)
		}
		for b := range a {
			if !meetsRouters(d, k, got, a, b) {
				t.Fatalf("no shortest path from %d to %d meets the routers %v every %d hops", a, b, got, k)
			}
		}
	}
}

func checkDiscoveries(t *testing.T, m *meshtest.Mesh) {
	t.Helper()
	d := distances(m)
	for _, from := range m.Rand.Perm(len(d))[:3] {
		to := slices.Index(d[from], slices.Max(d[from]))
		m.Delivered = nil
		for range 2 { // the first packet may leave before the best answer has come
			m.Send(from, to)
			m.Run(time.Second)
		}
		if len(m.Delivered) != 2 || m.Delivered[1].Hops != d[from][to] {
			t.Fatalf("from %d to %d: got %+v, want two packets, the second after %d hops", from, to, m.Delivered, d[from][to])
		}
	}
}

// Each mesh is checked as it starts, and again after all its nodes have moved. Frames overtake each other.
func TestRoutersDominateAndLieOnShortestPathsThatDiscoveryFinds(t *testing.T) {
	const settle = 40 * time.Second
	for k := 1; k <= maxK; k++ {
		for _, rule := range []election{byID, byCover, greedy} {
			for seed := range *graphs {
				t.Run(fmt.Sprintf("k=%d,%s,seed=%d", k, rule, seed), func(t *testing.T) {
					m := newMesh(t, 4+int(seed*11%37), seed, map[string]string{
						"k": fmt.Sprint(k), "election": string(rule), "flood-fallback": "off", "destination-only": "on",
					})
					m.Jitter = 20 * time.Millisecond
					for range 2 {
						scatter(m, seed)
						m.Run(settle)
						checkRouters(t, m, k, rule)
						checkDiscoveries(t, m)
					}
				})
			}
		}
	}
}
