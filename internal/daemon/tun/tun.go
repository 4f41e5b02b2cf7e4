// Package tun looks after a node's TUN device. It gives the device its addresses and routes, restores
// those that the kernel removes, and can keep the device for the node's next start.
package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

// overflow is a packet that programs sent faster than the engine read them.
const overflow proto.Reason = "tun_overflow"

// A Device is a node's TUN device. A node that has none has a nil Device, whose own methods do nothing.
type Device struct {
	*nic.TUN
	config     *config.Config
	log        *slog.Logger
	link       netlink.Link
	routes     []netip.Prefix
	lostBefore uint64 // overflows from before this node had the device

	mu     sync.Mutex
	wanted []netip.Prefix // the address that is made from the ID comes first
	actual []netip.Prefix // those of wanted that the kernel has
	fault  string
}

// Open makes the device of the node with that ID, or takes over the one that an earlier node has kept.
// It removes what the earlier node's settings asked for and these do not.
func Open(c *config.Config, id proto.ID, log *slog.Logger) (*Device, error) {
	removeRenamed(c, log)
	if c.TUNName == config.NoTUN {
		return nil, nil
	}
	d := &Device{config: c, log: log}
	d.wanted = append([]netip.Prefix{netip.PrefixFrom(id.Addr(), proto.Subnet().Bits())}, c.AddressesOf(id)...)
	// A node needs no route to its own gateway subnets, and so one file can serve the gateway and its users.
	d.routes = slices.DeleteFunc(slices.Clone(c.Routes), func(p netip.Prefix) bool { return slices.Contains(c.Gateway, p) })

	open := nic.NewTUN
	if old, err := netlink.LinkByName(c.TUNName); err == nil && isKept(old) {
		open = nic.AttachTUN
	}
	var err error
	if d.TUN, err = open(c.TUNName, proto.MaxPayload); err != nil {
		return nil, explain(c.TUNName, err)
	}
	if err := d.setUp(); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func explain(name string, err error) error {
	switch {
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("a device named %s exists already: stop the node that has it, or choose another name with --tun", name)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("making %s: %w; run as root, give the program CAP_NET_ADMIN, or use --tun none", name, err)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENODEV):
		return fmt.Errorf("making %s: %w; run \"modprobe tun\", or pass the device to the container", name, err)
	}
	return fmt.Errorf("making %s: %w", name, err)
}

func (d *Device) setUp() (err error) {
	if d.link, err = netlink.LinkByName(d.config.TUNName); err != nil {
		return explain(d.config.TUNName, err)
	}
	if isKept(d.link) {
		d.lostBefore = d.Overflows()
		d.removeStale()
	}
	return d.restore()
}

// Close ends the node's use of the device.
func (d *Device) Close() {
	if d != nil {
		d.TUN.Close()
	}
}

// Addresses returns those of the node's addresses that the device has now.
func (d *Device) Addresses() []netip.Prefix {
	if d == nil {
		return []netip.Prefix{}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return append([]netip.Prefix{}, d.actual...)
}

// TakeAddress adds an address that the router has chosen.
func (d *Device) TakeAddress(p netip.Prefix) {
	d.readdress(func(all []netip.Prefix) []netip.Prefix { return append(all, p) })
}

// DropAddress removes an address that the router has given up.
func (d *Device) DropAddress(a netip.Addr) {
	d.readdress(func(all []netip.Prefix) []netip.Prefix {
		return slices.DeleteFunc(all, func(p netip.Prefix) bool { return p.Addr() == a })
	})
}

func (d *Device) readdress(change func([]netip.Prefix) []netip.Prefix) {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.wanted = change(d.wanted)
	d.removeUnwanted(d.actual)
	_ = d.restore() // it has logged any fault
}

// AddStatus fills in the device's addresses, its fault and its drops.
func (d *Device) AddStatus(s *control.Status) {
	if s.Addresses = d.Addresses(); d == nil {
		return
	}
	if lost := d.Overflows(); lost > d.lostBefore {
		s.Drops[overflow] = lost - d.lostBefore
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.TUNNote = d.fault
}
