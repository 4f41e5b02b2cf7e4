package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A setting is a flag, a key in a scenario file, and something to sweep.
type setting struct {
	name, placeholder, help string
	value                   value
}

// settings are bound to the fields of s. They are applied in this order, whatever order they are given in.
func (s *Scenario) settings() []setting {
	m, r, t, f := &s.Mobility, &s.Radio, &s.Traffic, &s.Faults
	return append([]setting{
		{"mobility", "MODEL", "waypoint, walk, gauss-markov, static, a file of tracks, or a mission or log for each aircraft (a list, pattern or directory); files set the number of nodes", movement{s, ""}},
		{"ground", "LAT,LON[,ALT]", "where the ground station of those missions stands, if not at the first one's home", groundPlace{s}},
		{"nodes", "N", "how many nodes there are", number[int]{&s.Nodes, 2, maxNodes, ""}},
		{"gateways", "N", "how many of the nodes, from the first, stand in a row on a wired backbone", number[int]{&s.Gateways, 0, maxGateways, ""}},
		{"area", "WxH", "the field, in metres; WxHxD gives it a height", area{&m.Area}},
		{"origin", "LAT,LON[,ALT]", "the field's south-west corner", place{&s.Origin}},
		{"speed", "M/S", "of every moving node", number[float64]{&m.Speed, 0, maxSpeed, " m/s"}},
		{"min-speed", "M/S", "waypoint: if set, each leg's speed is between this and the speed",
			number[float64]{&m.MinSpeed, 0, maxSpeed, " m/s"}},
		{"pause", "DURATION", "waypoint: the rest at each", duration{&m.Pause, 0, maxDuration}},

		{"channel", "NAME", "disc, fading, dcf or wifi", choice[string]{&r.Channel, Channels(), Channels()}},
		{"range", "M", "of the radios, in metres", number[float64]{&r.Range, proto.MinRange, proto.MaxRange, " metres"}},
		{"loss", "FRACTION", "the chance that a receiver misses a frame", fraction(&r.Loss)},
		{"link-reports", "on|off", "whether the card reports that a frame was acknowledged, or was not", onOff(&r.LinkReports)},
		{"retries", "N", "how often the card repeats a unicast frame; on wifi its rate control decides", number[int]{&r.Retries, 0, 30, ""}},
		{"bit-rate", "N", "of the card, in megabits a second; on wifi its rate control decides", number[float64]{&r.BitRate, 0.01, 10_000, " Mb/s"}},
		{"path-loss", "N", "fading and wifi: the exponent of path loss", number[float64]{&r.Exponent, 2, 6, ""}},
		{"shadowing", "DB", "the standard deviation of shadowing, or auto for 4 on fading and 0 on wifi",
			automatic[float64]{&r.Shadowing, -1, number[float64]{&r.Shadowing, 0, 12, " dB"}}},
		{"fading", "M", "wifi: Nakagami's m for each frame, where 1 is Rayleigh fading and more is milder; 0 for none", number[float64]{&r.Fading, 0, 100, ""}},

		{"beacon", "DURATION", "the interval, or auto for the protocol's own",
			automatic[time.Duration]{&s.Router.Beacon, 0, duration{&s.Router.Beacon, 10 * time.Millisecond, 4 * time.Minute}}},
		{"node-range", "M", "the range that the nodes are told, or auto for the true one",
			automatic[float64]{&s.Router.Range, 0, number[float64]{&s.Router.Range, proto.MinRange, proto.MaxRange, " metres"}}},
		{"hold", "DURATION", "how long a packet may wait for a path", duration{&s.Router.Hold, time.Millisecond, 10 * time.Minute}},
		{"without", "NAME,...", "mechanisms of the protocol to switch off", names{&s.Router.Without}},
		{"option", "KEY=VALUE", "a setting for the protocols that know it, such as local-repair=off; may be repeated", &s.Router.Options},
		{"key", "on|off", "whether the nodes share a key, and seal their frames", onOff(&s.Router.Key)},

		{"flows", "N", "flows between random nodes, in place of traffic to the sink", number[int]{&t.Flows, 0, maxFlows, ""}},
		{"mission", "on|off", "telemetry, commands and video between node 0 and the others, in place of traffic to the sink", onOff(&t.Mission.On)},
		{"length", "DURATION", "mission: how long it sends, after the warm-up", duration{&t.Mission.Length, time.Second, maxDuration}},
		{"video", "MB/S", "mission: the megabits a second of each camera", number[float64]{&t.Mission.Video, 0, 100, " Mb/s"}},
		{"cameras", "N", "mission: how many nodes send video", number[int]{&t.Mission.Cameras, 0, maxFlows, ""}},
		{"broadcast", "on|off", "every node broadcasts its packets to all, in place of traffic to the sink", onOff(&t.Broadcast)},
		{"sink", "static|mobile", "whether node 0 moves; a mobile sink's place is never known", either(&t.MobileSink, "static", "mobile")},
		{"sink-place", "known|unknown", "whether senders are told where a destination that never moves is", either(&t.SinkPlace, "unknown", "known")},
		{"warmup", "DURATION", "the time before the first packet", duration{&t.Warmup, 0, maxDuration}},

		{"hostility", "FRACTION", "at each packet, each other node's chance of being destroyed", fraction(&f.Hostility)},
		{"gps-error", "M", "the horizontal error of a fix, in metres RMS", number[float64]{&f.GPSError, 0, 1000, " metres"}},
		{"gps-rate", "N", "fixes a second", number[float64]{&f.GPSRate, 0.1, 50, " a second"}},
		{"gps-outage", "FRACTION", "the share of the time for which each node has lost its fix", number[float64]{&f.Outage, 0, 0.99, ""}},
		{"gps-outage-length", "DURATION", "the mean length of an outage", duration{&f.OutageLength, 100 * time.Millisecond, maxDuration}},
		{"no-fix", "FRACTION", "the share of nodes that never have a fix", fraction(&f.NoFix)},
		{"clock-offset", "DURATION", "each wall clock is wrong by up to this, such as 2s or 50y", duration{&f.ClockOffset, 0, 100 * year}},
		{"clock-steps", "on|off", "whether each wrong clock is set right in mid-flight", onOff(&f.ClockSteps)},
	}, packetSettings(&t.Packets, &t.Rate, &t.Size, &t.Class)...)
}

// packetSettings are those that a listed flow may have for itself.
func packetSettings(packets *int, rate *float64, size *int, class *proto.Class) []setting {
	classes := choice[proto.Class]{class, []string{"communication", "regular"}, []proto.Class{proto.Communication, proto.Regular}}
	return []setting{
		{"packets", "N", "how many go to the sink, or in each flow", number[int]{packets, 0, maxPackets, ""}},
		{"rate", "N", "packets a second, to the sink or in each flow", number[float64]{rate, 0.01, 100_000, " a second"}},
		{"size", "BYTES", "of each payload", number[int]{size, MinSize, proto.MaxPayload, " bytes"}},
		{"qos", "CLASS", "communication or regular; in a mission, of telemetry and commands", classes},
	}
}

// Set changes one setting, by the name of its flag. Check must follow the last change.
func (s *Scenario) Set(name, text string) error { return set(s.settings(), name, text) }

// SetAll is Set for each of a list, such as "nodes=9 speed=40".
func (s *Scenario) SetAll(list string) error {
	for item := range strings.FieldsSeq(list) {
		name, text, _ := strings.Cut(item, "=")
		if err := s.Set(name, text); err != nil {
			return fmt.Errorf("%s: %w", item, err)
		}
	}
	return nil
}

func set(settings []setting, name, text string) error {
	var all []string
	for _, setting := range settings {
		if setting.name == name {
			return setting.value.Set(strings.TrimSpace(text))
		}
		all = append(all, setting.name)
	}
	return fmt.Errorf("there is no such setting: use %s", oneOf(all))
}
