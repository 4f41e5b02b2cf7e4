package trial

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// batctl is the program that configures batman-adv.
const batctl = "batctl"

// batmanCommand puts a node's radio into a batman-adv mesh, and gives batctl each of the settings.
// The command then ends, and the kernel does the routing.
func batmanCommand(algorithm string, settings ...string) string {
	steps := slices.Concat([]string{
		"meshif bat0 interface create routing_algo " + algorithm,
		"meshif bat0 distributed_arp_table 0", // it delays a request that it cannot answer by 250 ms
		"meshif bat0 bridge_loop_avoidance 0", // no node has a bridge
		"meshif bat0 interface add {iface}",
	}, settings)
	return "batctl " + strings.Join(steps, " && batctl ") + " && ip address add {address}/24 dev bat0 && ip link set bat0 up"
}

// findBatman asks the kernel for batman-adv, which makes it load the module if it has one.
func findBatman() error {
	_, err := netlink.GenlFamilyGet("batadv")
	if errors.Is(err, unix.ENOENT) {
		return errors.New(`this kernel has no batman-adv module: "make compare-vm" runs the comparison on one that has`)
	} else if err != nil {
		return fmt.Errorf("asking the kernel for batman-adv: %w", err)
	}
	return nil
}
