package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"syscall"

	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

func (n *node) makeTUN() (err error) {
	name := n.config.TUNName
	switch n.tun, err = nic.NewTUN(name, proto.MaxPayload); {
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("a device named %s exists already: stop the node that has it, or choose another name with --tun", name)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("making %s: %w; run as root, give the program CAP_NET_ADMIN, or use --tun none", name, err)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENODEV):
		return fmt.Errorf("making %s: %w; run \"modprobe tun\", or pass the device to the container", name, err)
	case err != nil:
		return fmt.Errorf("making %s: %w", name, err)
	}
	own := netip.PrefixFrom(n.id.Addr(), proto.Subnet().Bits())
	if err := n.tun.AddAddress(own); err != nil {
		n.log.Warn("the node has no IPv6 address; is IPv6 switched off in this kernel?", "error", err)
	} else {
		n.addresses = append(n.addresses, own)
	}
	for _, p := range n.config.AddressesOf(n.id) {
		if err := n.tun.AddAddress(p); err != nil {
			return fmt.Errorf("giving %s the address %v: %w", name, p, err)
		}
		n.addresses = append(n.addresses, p)
	}
	return n.addRoutes()
}

func (n *node) addRoutes() error {
	for _, p := range n.config.Routes {
		if slices.Contains(n.config.Gateway, p) {
			continue // so that one file can serve the gateway and its users
		}
		if err := n.tun.AddRoute(p); err != nil {
			return fmt.Errorf("routing %v into %s: %w", p, n.config.TUNName, err)
		}
	}
	// A program that names no interface for multicast or broadcast gets the mesh, if it would get nothing else.
	for _, p := range []string{"224.0.0.0/4", "255.255.255.255/32"} {
		if err := n.tun.AddFallback(netip.MustParsePrefix(p)); err != nil {
			return fmt.Errorf("routing %v into %s: %w", p, n.config.TUNName, err)
		}
	}
	return nil
}

func (n *node) closeTUN() {
	if n.tun != nil {
		n.tun.Close()
	}
}

// tunAddresses returns a copy of the addresses that the TUN device has.
func (n *node) tunAddresses() []netip.Prefix {
	n.addressMu.Lock()
	defer n.addressMu.Unlock()
	return slices.Clone(n.addresses)
}

func (n *node) readdress(addresses []netip.Prefix) {
	if n.tun == nil {
		return
	}
	n.addressMu.Lock()
	defer n.addressMu.Unlock()
	if err := n.tun.Readdress(n.addresses, addresses); err != nil {
		n.log.Error("the TUN device did not take its new addresses", "addresses", addresses, "error", err)
	}
	n.addresses = addresses
}
