package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// Two zones that only a wire joins. Nodes 3 and 4 are the gateways.
//
//	1  2  3 ======== 4  5  6
func TestKRPCrossesTheBackbone(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]bool{"open": false, "keyed": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := placed(t, []geo.Vector{{}, {X: 120}, {X: 240}, {X: 1000}, {X: 1120}, {X: 1240}},
				"--protocol", "krp", "--beacon", "1s", "--option", "beyond-k=off")
			c.Key, c.Flight.Nodes[2].Backbone, c.Flight.Nodes[3].Backbone = key, true, true
			m := start(t, c)
			takes := func(want ...int) {
				t.Helper()
				testenv.Eventually(t, "a packet takes the path", func() bool { return slices.Equal(m.route(want[0], want[len(want)-1]), want) })
			}
			takes(1, 2, 3, 4, 5, 6)
			m.ping(6, lab.ID(1).Addr())
			m.transfer(1, 6, lab.Address(6), noise(1e5))
			if status := m.run(1, "kimono", "status"); !strings.Contains(status, lab.ID(3).String()+" at 2") {
				t.Errorf("the status of node 1 does not list its gateway:\n%s", status)
			}

			must(t, m.Restart(4)) // with another address on the wire
			takes(1, 2, 3, 4, 5, 6)

			ip := testenv.Tool(t, "ip")
			m.run(3, ip, "link", "set", lab.Backbone, "down")
			takes(1, 2, 3)
			m.run(3, ip, "link", "set", lab.Backbone, "up")
			takes(6, 5, 4, 3, 2, 1)

			m.move(1, geo.Vector{X: 880}, 1000)
			takes(6, 5, 4, 1)
		})
	}
}
