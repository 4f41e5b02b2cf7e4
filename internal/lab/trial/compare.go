package trial

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
)

// Comparison is the scenario on which daemons are compared: the paper's, with time for any
// protocol to settle, a minute of plain UDP, and no help for ours.
func Comparison() scenario.Scenario {
	s := scenario.Paper()
	s.Router.Beacon = 0
	s.Traffic.Warmup, s.Traffic.Packets, s.Traffic.Rate, s.Traffic.SinkPlace = 30*time.Second, 600, 10, false
	return s
}

// Rival is the command for a daemon that we know how to tune for flight.
func Rival(name string) (command string, known bool) {
	switch name {
	case "babeld":
		// Quick hellos, no smoothing of metrics, and links that are either up or down.
		return "babeld -c /dev/null -S {dir}/state -h 0.25 -H 0.25 -M 0" +
			" -C 'default link-quality false split-horizon false' {iface}", true
	case "yggdrasil":
		// This has no list of peers: it finds them by link-local multicast.
		return "mkdir /run/yggdrasil && exec yggdrasil -autoconf", true
	}
	return "", false
}
