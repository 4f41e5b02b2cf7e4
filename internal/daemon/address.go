package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/kimononet/kimono/proto"
)

// autoAddress opens an --address whose host part comes from the node's ID.
// Config.Addresses holds such an address as its subnet.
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

// givenAddresses are those that the settings give this node.
func (n *node) givenAddresses() (given []netip.Prefix) {
	for _, p := range n.Addresses {
		if p = addressOf(n.id, p); !slices.Contains(given, p) {
			given = append(given, p)
		}
	}
	return given
}
