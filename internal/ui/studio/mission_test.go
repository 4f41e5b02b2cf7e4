package studio

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/ui/web"
)

func TestAMissionShowsEachKindAndFollowsItsSettings(t *testing.T) {
	b := newBench(t, "mission = true\nchannel = 'wifi'\nnodes = 3\narea = '40x40'\nwarmup = '3s'\nlength = '2s'\nbeacon = '1s'", "kimono")
	for _, video := range []float64{1, 0.5} {
		b.do(web.Command{Do: "set", Name: "video", Value: strconv.FormatFloat(video, 'f', -1, 64)})
		kinds := b.fly(6, web.Query{Node: web.None, Packet: web.None}).Panes[0].Kinds
		if len(kinds) != 3 || kinds[2].Name != scenario.Video {
			t.Fatalf("got %+v, want commands, telemetry and video", kinds)
		}
		goodput, _ := strconv.ParseFloat(strings.TrimSuffix(kinds[2].Figures[4].Value, " Mb/s"), 64)
		if math.Abs(goodput/video-1) > 0.06 {
			t.Errorf("got %+v, want a goodput of %v Mb/s", kinds[2], video)
		}
	}
	name, text, err := b.Save()
	if err != nil {
		t.Fatal(err)
	}
	saved, err := scenario.Parse(name, text)
	if err != nil || saved.Traffic.Mission != b.scenario.Traffic.Mission || !saved.Flight(1).Nodes[0].Track.IsStill() {
		t.Errorf("got %v from\n%s\nwant the same mission, with its ground station at rest", err, text)
	}
}
