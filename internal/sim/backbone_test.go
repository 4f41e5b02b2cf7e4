package sim

import (
	"testing"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

func TestTheBackboneJoinsZonesThatNoRadioDoes(t *testing.T) {
	for _, key := range []string{"off", "on"} {
		s, err := scenario.Parse("zones", []byte(`key = "`+key+`"
			node = [{at = [0, 0]}, {at = [100, 0], backbone = true}, {at = [900, 0], backbone = true}, {at = [1000, 0]}]
			flow = [{from = 0, to = 3}]`))
		if err != nil {
			t.Fatal(err)
		}
		want := map[string]int64{"krp": 100, "aodv": 0}
		batch := Batch{Points: []Point{{Scenario: s}}, Protocols: []string{"krp", "aodv"}, Runs: 1}
		if err := batch.Run(t.Context(), func(r report.Run) error {
			if n := want[r.Protocol]; r.Delivered != n || r.Reachable != 100 || r.DataTx != 2*n || r.Hops != 3*n {
				t.Errorf("%s with key %s: got %+v, want %d of 100 reachable packets, in 3 hops of which 2 are on the air", r.Protocol, key, r.Counts, n)
			}
			return nil
		}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestKRPAccountsForEachPacketWhileHostsMoveAndDie(t *testing.T) {
	s := scenario.KRP()
	s.Mobility.Speed, s.Traffic.Packets, s.Traffic.Flows, s.Faults.Hostility = 40, 150, 10, 0.00002
	batch := Batch{Points: []Point{{Scenario: s}}, Protocols: []string{"krp"}, Runs: 2}
	if err := batch.Run(t.Context(), func(r report.Run) error {
		if r.Delivered < r.Sent*8/10 || r.Duplicates+r.Drops["vanished"]+r.Drops["misdelivered"]+r.Drops["hop_limit"] > 0 {
			t.Errorf("seed %d: got %+v, want most delivered, and none twice, astray or in a loop", r.Seed, r.Totals)
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
}
