package daemon

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/kimononet/kimono/internal/daemon/firewall"
)

// lockRadio keeps a second node off the same link of the same radio, where the two would share one ID.
// The lock is a socket with an abstract name, which belongs to the network namespace and ends with the process.
func (c *Config) lockRadio() (io.Closer, error) {
	lock, err := net.ListenPacket("unixgram", fmt.Sprintf("@kimono/%s/%s/%x/%d", c.Interface, c.Link, c.EtherType, c.UDPPort))
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s has a node already: stop that one, or name another interface", c.Interface)
	}
	return lock, err
}

// otherEtherTypes lists, from their locks, the EtherTypes of other meshes that run on the same radio.
// Any user can make such a lock, so one that names IP or ARP is ignored.
func (c *Config) otherEtherTypes() (all []uint16) {
	sockets, _ := os.ReadFile("/proc/net/unix") // without /proc, no other mesh is seen
	for _, rest := range strings.Split(string(sockets), " @kimono/"+c.Interface+"/ether/")[1:] {
		var other Config
		if digits, _, _ := strings.Cut(rest, "/"); setEtherType(&other, "0x"+digits) == nil && other.EtherType != c.EtherType {
			all = append(all, other.EtherType)
		}
	}
	slices.Sort(all)
	all = slices.Compact(all)
	return all[:min(len(all), firewall.MaxEtherTypes-1)]
}
