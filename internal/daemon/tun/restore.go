package tun

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	events "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Run makes the device outlive the process or not, as the settings ask. Then it restores the device's
// addresses and routes after each change to the device, until ctx ends.
func (d *Device) Run(ctx context.Context) error {
	if d == nil {
		return nil
	}
	if err := d.setKept(d.config.KeepTUN); err != nil {
		return fmt.Errorf("applying --keep-tun to %s: %w", d.config.TUNName, err)
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV6_IFINFO
	kernel, err := events.Dial(unix.NETLINK_ROUTE, &events.Config{Groups: groups})
	if err != nil {
		return fmt.Errorf("watching %s: %w", d.config.TUNName, err)
	}
	defer kernel.Close()
	defer context.AfterFunc(ctx, func() { kernel.Close() })()
	for err == nil {
		d.mu.Lock()
		_ = d.restore() // it has logged any fault
		d.mu.Unlock()
		err = d.awaitChange(kernel)
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // that is the way to stop it
	}
	return fmt.Errorf("watching %s: %w", d.config.TUNName, err)
}

func (d *Device) awaitChange(kernel *events.Conn) error {
	isOurs := func(m events.Message) bool { // ifinfomsg and ifaddrmsg have the index in the same place
		return len(m.Data) >= 8 && int(binary.NativeEndian.Uint32(m.Data[4:])) == d.link.Attrs().Index
	}
	for {
		switch messages, err := kernel.Receive(); {
		case errors.Is(err, unix.ENOBUFS), slices.ContainsFunc(messages, isOurs): // a lost message may have been ours
			return nil
		case err != nil:
			return err
		}
	}
}

// restore adds the addresses and routes that the device lacks, and records what it has and what is wrong.
// It fails if the kernel refuses something that the settings ask for. The caller holds d.mu.
func (d *Device) restore() error {
	name := d.config.TUNName
	has, err := d.kernelAddresses()
	var noIPv6 error
	if d.isUp() {
		noIPv6 = d.addAddresses(d.wanted[:1], has)
		err = cmp.Or(err, d.addAddresses(d.wanted[1:], has), d.addRoutes())
		has, _ = d.kernelAddresses() // status then lists none
	}
	d.actual = slices.DeleteFunc(slices.Clone(d.wanted), func(p netip.Prefix) bool { return !slices.Contains(has, p) })
	switch {
	case !d.isUp(): // perhaps only since the first look
		d.setFault(fmt.Sprintf(`%s is down, so this host's programs cannot use the mesh; run "ip link set %[1]s up"`, name))
	case err != nil:
		d.setFault(err.Error())
	case noIPv6 != nil:
		d.setFault(fmt.Sprintf("%v; is IPv6 switched off in this kernel?", noIPv6))
	default:
		d.setFault("")
	}
	return err
}

func (d *Device) setFault(fault string) {
	switch fault {
	case d.fault:
	case "":
		d.log.Info("the TUN device has its addresses and routes again", "tun", d.config.TUNName)
	default:
		d.log.Warn("the TUN device has a fault", "fault", fault)
	}
	d.fault = fault
}

func (d *Device) isUp() bool {
	link, err := netlink.LinkByIndex(d.link.Attrs().Index)
	return err == nil && link.Attrs().Flags&net.FlagUp != 0
}

func (d *Device) kernelAddresses() (all []netip.Prefix, err error) {
	list, err := netlink.AddrList(d.link, netlink.FAMILY_ALL)
	for tries := 0; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 10; tries++ { // some device's addresses have just changed
		list, err = netlink.AddrList(d.link, netlink.FAMILY_ALL)
	}
	for _, a := range list {
		ip, _ := netip.AddrFromSlice(a.IP)
		bits, _ := a.Mask.Size()
		all = append(all, netip.PrefixFrom(ip.Unmap(), bits))
	}
	return all, err
}

func (d *Device) addAddresses(wanted, has []netip.Prefix) error {
	for _, p := range wanted {
		if slices.Contains(has, p) {
			continue
		}
		if err := d.AddAddress(p); err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("giving %s the address %v: %w", d.config.TUNName, p, err)
		}
	}
	return nil
}

// removeUnwanted removes those of the device's addresses in has that the node should not have.
func (d *Device) removeUnwanted(has []netip.Prefix) {
	stay := slices.DeleteFunc(slices.Clone(has), func(p netip.Prefix) bool { return !slices.Contains(d.wanted, p) })
	if len(stay) == len(has) {
		return
	}
	// The new IPv4 addresses come in the same step, since a route through a gateway needs one.
	if err := d.Readdress(has, append(stay, d.wanted[1:]...)); err != nil {
		d.log.Warn("the TUN device's addresses have changed, but not everything could follow", "addresses", d.wanted, "error", err)
	}
}

// fallbacks are the IPv4 routes that take a packet only if the host has no other for it.
var fallbacks = [...]string{
	"224.0.0.0/4", "255.255.255.255/32", // for a program that names no interface for multicast or broadcast
	"192.0.0.8/32", // so that rp_filter accepts an ICMP error from a relay that has no IPv4 address (RFC 7600)
}

func (d *Device) addRoutes() (err error) {
	note := func(p netip.Prefix, failure error) {
		if failure != nil && !errors.Is(failure, unix.EEXIST) && err == nil {
			err = fmt.Errorf("routing %v into %s: %w", p, d.config.TUNName, failure)
		}
	}
	for _, p := range d.routes {
		note(p, d.AddRoute(p))
	}
	for _, text := range fallbacks {
		p := netip.MustParsePrefix(text)
		note(p, d.AddFallback(p))
	}
	return err
}
