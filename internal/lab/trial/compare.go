package trial

import (
	"cmp"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/lab"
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

// control is the rival that has no daemon: the kernels forward, on routes that the lab sets.
const control = "control"

// Rivals names what kimono is compared with on an air, unless the user chooses.
func Rivals(air string) []string {
	if air == lab.NS3 {
		return []string{"babeld-etx", control}
	}
	return []string{"babeld", "babeld-fast", "yggdrasil"}
}

// Rival is the command for one of Rivals.
func Rival(name string) (command string, known bool) {
	// Each babeld has quick hellos, and does not smooth its metrics.
	const (
		babeld   = "babeld -c /dev/null -S {dir}/state -h %[1]s -H %[1]s -M 0 %[2]s {iface}"
		upOrDown = "-C 'default link-quality false split-horizon false update-interval 1'"
		wireless = "-w" // a link costs more for each lost hello
	)
	switch name {
	case "babeld":
		return fmt.Sprintf(babeld, "0.25", upOrDown), true
	case "babeld-fast":
		return fmt.Sprintf(babeld, "0.05", upOrDown), true
	case "babeld-etx":
		return fmt.Sprintf(babeld, "0.25", wireless), true
	case "yggdrasil":
		// This has no list of peers: it finds them by link-local multicast.
		return "mkdir /run/yggdrasil && exec yggdrasil -autoconf", true
	case control:
		return "exec sleep infinity", true
	}
	return "", false
}

// Enter makes c run one of Rivals, or else a shell command. It fails if the rival is not installed.
func Enter(c *lab.Config, rival string) error {
	command, known := Rival(rival)
	c.Daemon, c.Control = cmp.Or(command, rival), rival == control
	program, _, _ := strings.Cut(rival, "-")
	if _, err := exec.LookPath(program); known && !c.Control && err != nil {
		return fmt.Errorf("%s is not installed, or not on the PATH: run \"sudo apt install %[1]s\", or choose with --against", program)
	}
	return nil
}
