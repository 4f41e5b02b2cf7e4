package nic

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Readdress changes the device's addresses from one list to another, and keeps its routes.
//
// When an IPv4 address goes, the kernel also removes the later addresses of its subnet, and with the
// last address every IPv4 route. So Readdress adds again all that should stay.
func (t *TUN) Readdress(from, to []netip.Prefix) error {
	filter := &netlink.Route{LinkIndex: t.link.Attrs().Index, Table: unix.RT_TABLE_UNSPEC}
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_V4, filter, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE)
	failures := []error{err}
	note := func(err error) {
		if !errors.Is(err, unix.EEXIST) && !errors.Is(err, unix.EADDRNOTAVAIL) { // these mean that nothing had to change
			failures = append(failures, err)
		}
	}
	for _, p := range from {
		if !slices.Contains(to, p) {
			note(netlink.AddrDel(t.link, &netlink.Addr{IPNet: ipNet(p)}))
		}
	}
	for _, p := range to {
		note(t.AddAddress(p))
	}
	for _, route := range routes {
		if route.Protocol != unix.RTPROT_KERNEL && route.Src == nil {
			route.Flags &^= unix.RTNH_F_LINKDOWN // the kernel reports this flag, but refuses it
			note(netlink.RouteAppend(&route))
		}
	}
	return errors.Join(failures...)
}

// PruneRoutes removes the routes that AddRoute has given the device, in this process or an earlier one,
// except those for the prefixes in keep.
func (t *TUN) PruneRoutes(keep []netip.Prefix) error {
	filter := &netlink.Route{LinkIndex: t.link.Attrs().Index, Table: unix.RT_TABLE_UNSPEC, Protocol: routeProtocol}
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, filter, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE|netlink.RT_FILTER_PROTOCOL)
	for _, route := range routes {
		isRoute := func(p netip.Prefix) bool { return ipNet(p).String() == route.Dst.String() }
		if route.Flags = 0; route.Table != unix.RT_TABLE_DEFAULT && !slices.ContainsFunc(keep, isRoute) {
			err = errors.Join(err, netlink.RouteDel(&route))
		}
	}
	return err
}
