package trial

import (
	"fmt"
	"os/exec"
	"slices"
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

// A rival is a way of routing that kimono is compared with.
type rival struct {
	name    string
	airs    []string // on which it flies unless the user chooses
	program string   // that it needs, from Debian's package of the same name
	command string   // for each node
}

// control is the rival that has no daemon: the kernels forward, on routes that the lab sets.
const control = "control"

func rivals() []rival {
	// Each babeld has quick hellos, and does not smooth its metrics.
	const (
		babeld   = "babeld -c /dev/null -S {dir}/state -h %[1]s -H %[1]s -M 0 %[2]s {iface}"
		upOrDown = "-C 'default link-quality false split-horizon false update-interval 1'"
		wireless = "-w" // a link costs more for each lost hello
	)
	disc, wifi, both := []string{lab.Disc}, []string{lab.NS3}, []string{lab.Disc, lab.NS3}
	return []rival{
		{"babeld", disc, "babeld", fmt.Sprintf(babeld, "0.25", upOrDown)},
		{"babeld-fast", disc, "babeld", fmt.Sprintf(babeld, "0.05", upOrDown)},
		{"babeld-etx", wifi, "babeld", fmt.Sprintf(babeld, "0.25", wireless)},
		{"batman-adv", both, batctl, batmanCommand("BATMAN_IV", "meshif bat0 orig_interval 250")},
		{"batman-adv-fast", disc, batctl, batmanCommand("BATMAN_V",
			"meshif bat0 orig_interval 50", "hardif {iface} elp_interval 50", "meshif bat0 aggregation 0")},
		// This has no list of peers: it finds them by link-local multicast.
		{"yggdrasil", disc, "yggdrasil", "mkdir /run/yggdrasil && exec yggdrasil -autoconf"},
		{control, wifi, "", "exec sleep infinity"},
	}
}

func findRival(name string) (r rival, known bool) {
	for _, r := range rivals() {
		if r.name == name {
			return r, true
		}
	}
	return rival{command: name}, false
}

// Rivals names what kimono is compared with on an air, unless the user chooses. With no air it names them all.
func Rivals(air string) (names []string) {
	for _, r := range rivals() {
		if air == "" || slices.Contains(r.airs, air) {
			names = append(names, r.name)
		}
	}
	return names
}

// Rival is the command for one of Rivals.
func Rival(name string) (command string, known bool) {
	r, known := findRival(name)
	return r.command, known
}

// Enter makes c run one of Rivals, or else a shell command. It fails if this computer cannot run the rival.
func Enter(c *lab.Config, name string) error {
	r, _ := findRival(name)
	c.Daemon, c.Control = r.command, name == control
	if r.program == batctl {
		if err := findBatman(); err != nil {
			return err
		}
	}
	if _, err := exec.LookPath(r.program); r.program != "" && err != nil {
		return fmt.Errorf("%s is not installed, or not on the PATH: run \"sudo apt install %[1]s\"", r.program)
	}
	return nil
}
