package e2e

import (
	"slices"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/trial"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// These tests ask only whether packets arrive, so they pass when ns-3 falls behind real time.

func TestDaemonsRelayOnTheNS3Air(t *testing.T) {
	t.Parallel()
	testenv.NS3(t)
	for _, name := range []string{"kimono", "babeld-etx", "control"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := placed(t, []geo.Vector{{}, {X: 110}, {X: 220}})
			c.Air = lab.NS3
			if name == "babeld-etx" {
				testenv.Tool(t, "babeld")
			}
			if name != "kimono" {
				must(t, trial.Enter(&c, name))
			}
			m := start(t, c)
			m.ping(1, lab.Address(3))
			must(t, m.Restart(2))
			m.ping(1, lab.Address(3))
		})
	}
}

func TestAMissionRunsOnTheNS3Air(t *testing.T) {
	t.Parallel()
	testenv.NS3(t)
	got := decode[trial.Summary](t, succeed(t, "run", "mission", "--air", "ns3", "--json", "--fading", "3",
		"--nodes", "3", "--area", "60x60", "--video", "0.2", "--warmup", "2s", "--length", "4s", "--hold", "2s"))[0]
	var kinds []string
	for _, k := range got.Kinds {
		if kinds = append(kinds, k.Kind); k.Delivery == 0 {
			t.Errorf("got %+v, want some delivered", k)
		}
	}
	if want := []string{"command", "telemetry", "video"}; !slices.Equal(kinds, want) || got.Airtime == 0 || got.Pace == nil {
		t.Errorf("got %+v, want the kinds %q, the airtime and ns-3's pace", got, want)
	}
}
