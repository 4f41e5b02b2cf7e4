package nic

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// tunBacklog is how many packets may wait in the kernel for the TUN's reader.
	tunBacklog = 1000

	// lastResort is a route metric above those of DHCP clients and network managers.
	lastResort = 65000

	// aheadOfKernel is a metric below that of the IPv6 multicast route which every device gets.
	aheadOfKernel = 255

	// routeProtocol tells this package's routes from an operator's. It is "k", which no routing daemon uses.
	routeProtocol = 107

	noLinkLocal = 1 // IN6_ADDR_GEN_MODE_NONE
)

// A TUN is a device whose IP packets go to this process. It vanishes, with its addresses and
// routes, when it is closed or the process dies, unless it has been made persistent.
type TUN struct {
	fd   int
	link netlink.Link
	udp  bool
}

// NewTUN makes the device and brings it up. It needs CAP_NET_ADMIN.
func NewTUN(name string, mtu int) (*TUN, error) { return openTUN(name, mtu, unix.IFF_TUN_EXCL) }

// AttachTUN is NewTUN, but takes over a persistent device of that name if no process has it open.
func AttachTUN(name string, mtu int) (*TUN, error) { return openTUN(name, mtu, 0) }

func openTUN(name string, mtu int, flags uint16) (*TUN, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("/dev/net/tun: %w", err)
	}
	t := &TUN{fd: fd}
	if err := t.create(name, mtu, flags); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *TUN) create(name string, mtu int, flags uint16) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_VNET_HDR | flags)
	if err := unix.IoctlIfreq(t.fd, unix.TUNSETIFF, request); err != nil {
		return err
	}
	// If both fail, the kernel segments and checksums the packets itself, and their headers say so.
	const tcp, udp = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6, unix.TUN_F_USO4 | unix.TUN_F_USO6
	if t.udp = unix.IoctlSetInt(t.fd, unix.TUNSETOFFLOAD, tcp|udp) == nil; !t.udp {
		_ = unix.IoctlSetInt(t.fd, unix.TUNSETOFFLOAD, tcp)
	}
	if t.link, err = netlink.LinkByName(name); err != nil {
		return err
	}
	// Both fail on a kernel without IPv6, and AddAddress then says so. A link-local address would
	// become the source of multicast packets, and no node could answer to it.
	_ = netlink.LinkSetIP6AddrGenMode(t.link, noLinkLocal)
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/disable_ipv6", []byte("0"), 0)

	return errors.Join(netlink.LinkSetMTU(t.link, mtu), netlink.LinkSetTxQLen(t.link, tunBacklog), netlink.LinkSetUp(t.link))
}

// Fd is the descriptor, which does not block. Each read or write is a virtio header and one IP
// packet, which for TCP may be many segments long, and may lack its checksum.
func (t *TUN) Fd() int { return t.fd }

// JoinsUDP reports whether a UDP packet may be many segments long too, as it may from Linux 6.2.
func (t *TUN) JoinsUDP() bool { return t.udp }

// Close removes the device, unless it is persistent.
func (t *TUN) Close() error { return unix.Close(t.fd) }

// AddAddress gives the device an address, usable at once, and a route to its subnet.
func (t *TUN) AddAddress(p netip.Prefix) error {
	address := &netlink.Addr{IPNet: ipNet(p), Flags: unix.IFA_F_NODAD, Broadcast: net.IPv4zero}
	if all, ok := Broadcast(p); ok {
		address.Broadcast = all.AsSlice()
	}
	return netlink.AddrAdd(t.link, address)
}

// Broadcast is the broadcast address of p's subnet, if it has one.
func Broadcast(p netip.Prefix) (netip.Addr, bool) {
	if !p.Addr().Is4() || p.Bits() > 30 {
		return netip.Addr{}, false
	}
	b := p.Addr().As4()
	for i, mask := range net.CIDRMask(p.Bits(), 32) {
		b[i] |= ^mask
	}
	return netip.AddrFrom4(b), true
}

// AddRoute sends packets for p into the device, unless the host has another route for that same prefix.
func (t *TUN) AddRoute(p netip.Prefix) error {
	if p.Addr().Is6() && p.Addr().IsMulticast() { // the kernel looks no further than this table for these
		return t.route(p, unix.RT_TABLE_LOCAL, aheadOfKernel)
	}
	return t.route(p, unix.RT_TABLE_MAIN, lastResort)
}

// AddFallback sends IPv4 packets for p into the device when no other route takes them, not even a default one.
func (t *TUN) AddFallback(p netip.Prefix) error { return t.route(p, unix.RT_TABLE_DEFAULT, lastResort) }

func (t *TUN) route(p netip.Prefix, table, metric int) error {
	return netlink.RouteAppend(&netlink.Route{
		LinkIndex: t.link.Attrs().Index, Dst: ipNet(p), Scope: netlink.SCOPE_LINK, Table: table, Priority: metric, Protocol: routeProtocol,
	})
}

// Overflows counts the packets that the kernel dropped because the reader was behind.
func (t *TUN) Overflows() uint64 {
	link, err := netlink.LinkByIndex(t.link.Attrs().Index)
	if err != nil || link.Attrs().Statistics == nil {
		return 0
	}
	return link.Attrs().Statistics.TxDropped
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}
