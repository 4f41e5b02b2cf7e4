package trial

import (
	"fmt"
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

// Rivals names the daemons that we know how to run in flight. Up to a dash, a name is its program's.
func Rivals() []string { return []string{"babeld", "babeld-fast", "yggdrasil"} }

// Rival is the command for one of Rivals.
func Rival(name string) (command string, known bool) {
	// Quick hellos, no smoothing of metrics, and links that are either up or down.
	const babeld = "babeld -c /dev/null -S {dir}/state -h %[1]s -H %[1]s -M 0" +
		" -C 'default link-quality false split-horizon false update-interval 1' {iface}"
	switch name {
	case "babeld":
		return fmt.Sprintf(babeld, "0.25"), true
	case "babeld-fast":
		return fmt.Sprintf(babeld, "0.05"), true
	case "yggdrasil":
		// This has no list of peers: it finds them by link-local multicast.
		return "mkdir /run/yggdrasil && exec yggdrasil -autoconf", true
	}
	return "", false
}
