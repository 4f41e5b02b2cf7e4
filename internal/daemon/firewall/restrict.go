package firewall

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
)

// A restriction is a sysctl of an interface that Restrict changes from 0 to 1. A mark in the interface's
// alias records each change, so that another process can undo it, and "ip link" shows it.
type restriction struct{ family, name string }

var restrictions = []restriction{
	{"ipv6", "disable_ipv6"},
	{"ipv4", "rp_filter"}, // on an interface with no address, this refuses IPv4 and ARP from every sender but 0.0.0.0
}

func (r restriction) path(link netlink.Link) string {
	return fmt.Sprintf("/proc/sys/net/%s/conf/%s/%s", r.family, link.Attrs().Name, r.name)
}

func (r restriction) mark() string { return "[kimono set " + r.name + "]" }

// Restrict does what can be done for an interface that Close fails on: it stops IPv6, and most IPv4 and ARP.
func Restrict(index int) error {
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return err
	}
	alias := link.Attrs().Alias
	for _, r := range restrictions {
		value, err := os.ReadFile(r.path(link))
		if errors.Is(err, fs.ErrNotExist) || err == nil && string(value) != "0\n" {
			continue // the kernel lacks that protocol, or it is restricted already
		}
		alias = strings.ReplaceAll(alias, r.mark(), "") + r.mark()
		if err := netlink.LinkSetAlias(link, alias); err != nil {
			return err
		}
		if err := os.WriteFile(r.path(link), []byte("1"), 0); err != nil {
			return err
		}
	}
	return nil
}

func liftRestrictions(index int) (wasRestricted bool, err error) {
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return false, err
	}
	alias := link.Attrs().Alias
	for _, r := range restrictions {
		if strings.Contains(alias, r.mark()) {
			if err := os.WriteFile(r.path(link), []byte("0"), 0); err != nil {
				return true, err
			}
			alias = strings.ReplaceAll(alias, r.mark(), "")
		}
	}
	if alias == link.Attrs().Alias {
		return false, nil
	}
	return true, netlink.LinkSetAlias(link, alias)
}
