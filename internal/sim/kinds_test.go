package sim

import (
	"math"
	"reflect"
	"testing"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

func flyMission(t *testing.T, protocol, settings string) report.Counts {
	t.Helper()
	s := scenario.Mission()
	if err := s.SetAll("warmup=4s length=4s hold=2s " + settings); err != nil {
		t.Fatal(err)
	}
	return finish(t, newWorld(t, s, Named(protocol)))
}

func TestAMissionAtCloseRangeArrivesOnTime(t *testing.T) {
	c := flyMission(t, protocols.Default, "area=40x40 cameras=2")
	want := map[string]float64{ // megabits a second, with IP and UDP
		scenario.Command: 9 * 2 * 92 * 8e-6, scenario.Telemetry: 9 * 10 * 228 * 8e-6, scenario.Video: 2 * 1228.0 / 1200,
	}
	kinds, data := c.KindSummaries(), 0.0
	for _, k := range kinds {
		if k.In100ms < 0.99 || k.WorstFlow < 0.99 || math.Abs(k.Goodput/want[k.Kind]-1) > 0.05 || k.Airtime <= 0 {
			t.Errorf("got %+v, want all on time at %.3f Mb/s", k, want[k.Kind])
		}
		data += k.Airtime
	}
	if all := float64(c.Airtime) / float64(c.Measured); len(kinds) != len(want) || all <= data || all > 0.5 {
		t.Errorf("got %d kinds, which take %.3f of an airtime of %.3f", len(kinds), data, all)
	}
}

func TestAnOverloadedMissionRepeatsAndLosesNoPacketUnseen(t *testing.T) {
	const settings = "video=3 cameras=2 fading=2 shadowing=3 link-reports=on key=off"
	for _, protocol := range []string{protocols.Default, "aodv"} {
		c := flyMission(t, protocol, settings)
		if video := c.Kinds[scenario.Video]; c.Drops[string(vanished)] > 0 || c.Drops[""] > 0 || video.Delivered == 0 || video.In100ms == video.Sent {
			t.Errorf("%s: got drops %v, and %d of %d video packets", protocol, c.Drops, video.Delivered, video.Sent)
		}
		if again := flyMission(t, protocol, settings); !reflect.DeepEqual(c, again) {
			t.Errorf("%s: got %+v, and then %+v", protocol, c.Totals, again.Totals)
		}
	}
}
