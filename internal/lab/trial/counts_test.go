package trial

import (
	"testing"
	"time"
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
	if got := c.Summary("p"); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
