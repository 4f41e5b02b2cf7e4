package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto"
)

// The limits of a scenario.
const (
	maxNodes     = 100_000
	maxPackets   = 10_000_000 // in all
	maxFlows     = 10_000
	maxSide      = 1_000_000 // metres
	maxHeight    = 10_000
	maxRange     = 100_000
	maxSpeed     = 1000 // metres a second
	maxDuration  = 24 * time.Hour
	maxWaypoints = 50e6 // of all tracks: 1.6 GB
	maxPairs     = 20e6 // of nodes in range of each other, each of which costs its routers memory
)

// A setting is a flag, a key in a scenario file, and something to sweep. In its help, the word in
// back quotes stands for the value.
type setting struct {
	name  string
	value value
	help  string
}

// settings are bound to the fields of s. They are applied in this order, whatever order they are given in.
func (s *Scenario) settings() []setting {
	m, r, t, f := &s.Mobility, &s.Radio, &s.Traffic, &s.Faults
	return append([]setting{
		{"mobility", movement{s, ""}, "`MODEL`: waypoint, walk, gauss-markov, static, or a file of tracks, which sets the number of nodes"},
		{"nodes", number[int]{&s.Nodes, 2, maxNodes, ""}, "`N` nodes"},
		{"area", area{&m.Area}, "`WxH` of the field in metres; WxHxD gives it a height"},
		{"origin", place{&s.Origin}, "`LAT,LON[,ALT]` of the field's south-west corner"},
		{"speed", number[float64]{&m.Speed, 0, maxSpeed, " m/s"}, "`M/S` of every moving node"},
		{"min-speed", number[float64]{&m.MinSpeed, 0, maxSpeed, " m/s"}, "waypoint: each leg's speed is between `M/S` and --speed; 0 for a constant speed"},
		{"pause", duration{&m.Pause, 0, maxDuration}, "waypoint: the `DURATION` of the rest at each"},

		{"channel", choice[string]{&r.Channel, []string{Disc, Fading, DCF}, []string{Disc, Fading, DCF}}, "`NAME`: disc, fading or dcf"},
		{"range", number[float64]{&r.Range, 1, maxRange, " metres"}, "the radios reach `M` metres"},
		{"loss", fraction(&r.Loss), "`FRACTION` of frames that each receiver misses"},
		{"link-reports", onOff(&r.LinkReports), "`on|off`: the card reports whether a frame was acknowledged"},
		{"retries", number[int]{&r.Retries, 0, 30, ""}, "the card repeats a unicast frame up to `N` times"},
		{"bit-rate", number[float64]{&r.BitRate, 0.01, 10_000, " Mb/s"}, "`MB/S` of the card, in megabits"},
		{"queue", number[int]{&r.Queue, 1, 10_000, " frames"}, "each of a node's three queues holds `N` frames"},
		{"path-loss", number[float64]{&r.Exponent, 2, 6, ""}, "fading: the `EXPONENT` of path loss"},
		{"shadowing", number[float64]{&r.Shadowing, 0, 12, " dB"}, "fading: the standard deviation of shadowing, in `DB`"},

		{"beacon", automatic[time.Duration]{&s.Router.Beacon, duration{&s.Router.Beacon, 10 * time.Millisecond, time.Hour}}, "`DURATION` between beacons, or auto for the protocol's own"},
		{"node-range", automatic[float64]{&s.Router.Range, number[float64]{&s.Router.Range, 1, maxRange, " metres"}}, "the nodes are told that the range is `M` metres; auto tells the truth"},
		{"hold", duration{&s.Router.Hold, time.Millisecond, time.Hour}, "`DURATION` for which a packet may wait for a path"},
		{"without", names{&s.Router.Without}, "switch off the protocol's mechanisms with these `NAMES`, or none"},

		{"flows", number[int]{&t.Flows, 0, maxFlows, ""}, "`N` flows between random nodes, in place of traffic to the sink"},
		{"sink", either(&t.MobileSink, "static", "mobile"), "`static|mobile`; the place of a mobile sink is never known"},
		{"sink-place", either(&t.SinkPlace, "unknown", "known"), "`known|unknown`: senders are told where a destination that never moves is"},
		{"warmup", duration{&t.Warmup, 0, maxDuration}, "`DURATION` before the first packet"},

		{"hostility", fraction(&f.Hostility), "at each packet, each other node's `CHANCE` of being destroyed"},
		{"gps-error", number[float64]{&f.GPSError, 0, 1000, " metres"}, "horizontal error of each fix, in `M` metres RMS"},
		{"gps-rate", number[float64]{&f.GPSRate, 0.1, 50, " a second"}, "`N` fixes a second"},
		{"gps-outage", number[float64]{&f.Outage, 0, 0.99, ""}, "`FRACTION` of the time that each node has lost its fix"},
		{"gps-outage-length", duration{&f.OutageLength, 100 * time.Millisecond, maxDuration}, "mean `DURATION` of an outage"},
		{"no-fix", fraction(&f.NoFix), "`FRACTION` of nodes that never have a fix"},
		{"clock-offset", duration{&f.ClockOffset, 0, 100 * year}, "each wall clock is wrong by up to this `DURATION`, such as 2s or 50y"},
		{"clock-steps", onOff(&f.ClockSteps), "`on|off`: each wrong clock is set right in mid-flight"},
	}, packetSettings(&t.Packets, &t.Rate, &t.Size, &t.Class)...)
}

// packetSettings are those that a listed flow may have for itself.
func packetSettings(packets *int, rate *float64, size *int, class *proto.Class) []setting {
	classes := choice[proto.Class]{class, []string{"communication", "regular"}, []proto.Class{proto.Communication, proto.Regular}}
	return []setting{
		{"packets", number[int]{packets, 0, maxPackets, ""}, "`N` packets to the sink, or in each flow"},
		{"rate", number[float64]{rate, 0.01, 100_000, " a second"}, "`N` packets a second to the sink, or in each flow"},
		{"size", number[int]{size, MinSize, proto.MaxPayload, " bytes"}, "`BYTES` of payload"},
		{"qos", classes, "`CLASS` of the packets: communication or regular"},
	}
}

// Set changes one setting, by the name of its flag. Check must follow the last change.
func (s *Scenario) Set(name, text string) error {
	var all []string
	for _, setting := range s.settings() {
		if setting.name == name {
			return setting.value.Set(strings.TrimSpace(text))
		}
		all = append(all, setting.name)
	}
	return fmt.Errorf("there is no such setting: use %s", oneOf(all))
}

// A conflict is a setting that is within its own bounds, but not beside the others.
type conflict struct{ key, problem string }

func (c *conflict) Error() string { return c.key + ": " + c.problem }

func conflictf(key, format string, args ...any) error {
	return &conflict{key, fmt.Sprintf(format, args...)}
}

// Check refuses settings that contradict each other, or that together pass a limit.
func (s *Scenario) Check() error {
	switch m := s.Mobility; {
	case len(s.Tracks) > 0 && s.Nodes > len(s.Tracks):
		return conflictf("nodes", "the mobility file has tracks for only %d", len(s.Tracks))
	case s.Nodes < len(s.Listed):
		return conflictf("nodes", "must be at least the %d that the scenario lists", len(s.Listed))
	case m.MinSpeed > m.Speed:
		return conflictf("min-speed", "must not be above the speed, %s m/s", decimal(m.Speed))
	}
	for i, f := range s.Traffic.Listed {
		switch key := fmt.Sprintf("flow.%d", i); {
		case f.From >= s.Nodes:
			return conflictf(key+".from", "must be a node, from 0 to %d", s.Nodes-1)
		case f.To >= s.Nodes || f.To == f.From:
			return conflictf(key+".to", "must be another node than the source, from 0 to %d", s.Nodes-1)
		}
	}
	return s.checkSize()
}

func (s *Scenario) checkSize() error {
	t, m, nodes := s.Traffic, s.Mobility, float64(s.Nodes)
	packets := float64(t.Packets) * float64(t.Flows)
	for _, f := range t.Listed {
		packets += float64(f.Packets)
	}
	switch {
	case packets > maxPackets:
		return conflictf("packets", "the flows send %.0f in all, and the limit is %d", packets, maxPackets)
	case s.Duration() > maxDuration:
		return conflictf("packets", "the run would last %v, and the limit is %s; send fewer, or at a higher rate", s.Duration().Round(time.Second), brief(maxDuration))
	case len(s.Tracks) > 0:
		return nil
	case nodes*m.Waypoints(s.Duration()) > maxWaypoints:
		return conflictf("nodes", "their tracks would pass the limit of %.0f waypoints; use fewer, slower nodes or a shorter run", maxWaypoints)
	}
	reach := 2 * s.Radio.Range
	if pairs := nodes * nodes / 2 * min(1, reach/m.Area.X) * min(1, reach/m.Area.Y); pairs > maxPairs {
		return conflictf("nodes", "about %.0f pairs would be in range of each other, and the limit is %.0f; use fewer nodes or a larger area", pairs, maxPairs)
	}
	return nil
}
