package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

// autoAddress is the prefix of an --address whose host part comes from the node's ID.
const autoAddress = "auto:"

func hostBits(p netip.Prefix) int { return p.Addr().BitLen() - p.Bits() }

// isSubnet reports whether p names no host, and has room for some.
func isSubnet(p netip.Prefix) bool { return p == p.Masked() && hostBits(p) >= 2 }

func setAddress(c *Config, v string) error {
	v, auto := strings.CutPrefix(strings.ToLower(v), autoAddress)
	if v == "auto" {
		return errors.New("must name a subnet, such as auto:10.77.0.0/16")
	}
	return addPrefix(&c.Addresses, v, func(p netip.Prefix) error {
		switch {
		case auto && !isSubnet(p):
			return errors.New("must be a subnet with room for hosts, such as auto:10.77.0.0/16")
		case !auto && isSubnet(p) && checkAddress(p) == nil:
			return fmt.Errorf("must be a host's address, or %s%v to make one from the node's ID", autoAddress, p)
		}
		return checkAddress(p)
	})
}

func addPrefix(list *[]netip.Prefix, v string, check func(netip.Prefix) error) error {
	p, err := netip.ParsePrefix(v)
	switch {
	case err != nil || p.Addr().Is4In6():
		return errors.New("must be an IP address and the length of its prefix, such as 10.77.0.3/24")
	case slices.Contains(*list, p):
		return nil
	case len(*list) == proto.MaxAddresses:
		return fmt.Errorf("is one too many: the limit is %d", proto.MaxAddresses)
	}
	*list = append(*list, p)
	return check(p)
}

func checkAddress(p netip.Prefix) error {
	all, _ := nic.Broadcast(p)
	switch a := p.Addr(); {
	case proto.Subnet().Contains(a):
		return fmt.Errorf("must be outside %v, where addresses are made from IDs", proto.Subnet())
	case !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() || a == all:
		return errors.New("must be a host's address, such as 10.77.0.3/24")
	}
	return nil
}

func checkSubnet(p netip.Prefix) error {
	if p != p.Masked() {
		return fmt.Errorf("must be a subnet, such as %v", p.Masked())
	}
	return nil
}

// AddressesOf returns the addresses that the settings give the node with that ID.
func (c *Config) AddressesOf(id proto.ID) (all []netip.Prefix) {
	for _, p := range c.Addresses {
		if p = addressOf(id, p); !slices.Contains(all, p) {
			all = append(all, p)
		}
	}
	return all
}

// addressOf completes a subnet with the low bits of id, so that cards with consecutive MAC addresses
// never clash. Bits that are all zeros or all ones name no host, and wrap round to the subnet's other end.
func addressOf(id proto.ID, p netip.Prefix) netip.Prefix {
	if !isSubnet(p) {
		return p
	}
	ones := uint64(1)<<min(hostBits(p), 63) - 1
	host := uint64(id) & ones
	switch host {
	case 0:
		host = ones - 1
	case ones:
		host = 1
	}
	b := p.Addr().AsSlice()
	for i := len(b) - 1; host != 0; i, host = i-1, host>>8 {
		b[i] |= byte(host)
	}
	a, _ := netip.AddrFromSlice(b)
	return netip.PrefixFrom(a, p.Bits())
}
