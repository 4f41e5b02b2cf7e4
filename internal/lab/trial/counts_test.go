package trial

import (
	"reflect"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
)

func TestFlightsAreSummedByPacket(t *testing.T) {
	const ms = time.Millisecond
	var c Counts
	c.Add(Counts{deliveries: []float64{1}, sent: 2, reachable: 2, held: 2, latencies: []time.Duration{9 * ms, ms}, busyBytes: 100, busyTime: time.Second})
	c.Add(Counts{deliveries: []float64{0.25}, sent: 8, duplicates: 1, reachable: 3, held: 6, latencies: []time.Duration{2 * ms, 3 * ms}, busyBytes: 700, busyTime: 3 * time.Second})
	want := Summary{
		Protocol: "p", Runs: 2, Sent: 10, Delivered: 4, Duplicates: 1, Delivery: 0.4, WorstDelivery: 0.25,
		Ceiling: 0.5, CeilingHeld: 0.8, LatencyP50: 2, LatencyP99: 9, AirRate: 200,
	}
	if got := c.Summary("p"); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestKindsCountDeadlinesAndGoodputWithoutTheLeadIn(t *testing.T) {
	const ms = time.Millisecond
	video := scenario.Packet{Kind: "video", Size: 125_000}
	other, early := video, video
	other.From, early.LeadIn = 2, true
	f := &scenario.Flight{Packets: []scenario.Packet{early, video, video, other, other}, MeasureUntil: 500 * ms}
	var c Counts
	c.Add(Counts{measured: 500 * ms, kinds: countKinds(f, make([]time.Duration, 5), []time.Duration{ms, 100 * ms, 250 * ms, 900 * ms, 0})})
	got := c.Summary("p").Kinds[0]
	if got.Sent != 4 || got.In100ms != 0.25 || got.In250ms != 0.5 || got.In1s != 0.75 || got.WorstFlow != 0.5 || got.Goodput != 4 {
		t.Errorf("got %+v, want 4 sent, a quarter more by each deadline, half of the worst flow, and 4 Mb/s", got)
	}
}
