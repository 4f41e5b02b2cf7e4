package sim

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// The runs are seeded, so a figure moves only when the code does. A harmless change, such as another
// beacon jitter, moves the bytes by up to 5%, and each ceiling is 10 to 15% above the figure.
func TestDeliveryAndItsCostStayWithinTheirBounds(t *testing.T) {
	for _, c := range []struct {
		name, protocol, settings string
		runs                     int

		minDelivery             float64
		maxControlKB, maxDataKB float64 // in a run
	}{
		{"the paper's", "kimono", "", 20, 0.995, 160, 57},
		{"fast", "kimono", "speed=40", 10, 0.995, 205, 65},
		{"sparse", "kimono", "nodes=12", 30, 0.955, 80, 90},
		{"fading with GPS error", "kimono", "channel=fading gps-error=5", 4, 0.995, 255, 58},
		{"dcf with load", "kimono", "channel=dcf flows=5 packets=200 size=256 rate=20", 8, 0.995, 89, 1030},

		// Recovery hides faults in forwarding, and plain GPSR has the same forwarding with no recovery.
		{"fast with no recovery", "gpsr", "speed=40", 10, 0.6, 22, 57},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := summarize(t, Batch{Protocols: []string{c.protocol}, Runs: c.runs}, c.settings)[0]
			if s.Delivery < c.minDelivery {
				t.Errorf("delivered %.4f, want at least %v; the rest: %s", s.Delivery, c.minDelivery, s.LossText())
			}
			if got := s.PerRun(s.ControlBytes) / 1000; got > c.maxControlKB {
				t.Errorf("sent %.1f kB of control a run, want at most %v", got, c.maxControlKB)
			}
			if got := s.PerRun(s.DataBytes) / 1000; got > c.maxDataKB {
				t.Errorf("sent %.1f kB of data a run, want at most %v", got, c.maxDataKB)
			}
			if got := time.Duration(s.LatencyP99) * time.Millisecond; got > proto.DefaultHold {
				t.Errorf("the 99th percentile of latency is %v, want it within the hold time, %v", got, proto.DefaultHold)
			}
		})
	}
}
