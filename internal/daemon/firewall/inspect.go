package firewall

import (
	"cmp"
	"net"
	"runtime"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// RoutableAddress returns an address that closing the interface would cut off, or nil: its own, or that of
// a VLAN or macvlan on it. An IPv6 address with a limited lifetime does not count, because any stranger
// can give an open interface one, with a router advertisement.
func RoutableAddress(index int) (net.IP, error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	users := []int{index}
	for _, link := range links {
		// A veth names its peer as its parent, and a parent's index may be that of another namespace.
		if a := link.Attrs(); a.ParentIndex == index && a.NetNsID < 0 && link.Type() != "veth" {
			users = append(users, a.Index)
		}
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	for _, a := range addresses {
		advertised := a.IP.To4() == nil && a.Flags&unix.IFA_F_PERMANENT == 0
		if slices.Contains(users, a.LinkIndex) && a.IP.IsGlobalUnicast() && !advertised {
			return a.IP, nil
		}
	}
	return nil, err
}

// Probe returns what would make Close fail, as far as it can tell without changing the interface.
// With the right to make a network namespace, it tries the kernel on the loopback device of a new one.
func Probe(name string, index int) error {
	const loopback = 1
	trial := make(chan error)
	go func() {
		defer close(trial)
		runtime.LockOSThread() // never unlocked, so the thread and its namespace end with the goroutine
		if unix.Unshare(unix.CLONE_NEWNET) == nil {
			trial <- Close(name, loopback, nil)
		}
	}()
	return cmp.Or(<-trial, checkQdisc(name, index))
}
