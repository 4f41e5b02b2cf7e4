// Package nic sets up and watches network devices, through netlink.
package nic

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// An Interface is a network device at one instant. Its Index is zero when there is no such device.
type Interface struct {
	Name    string
	Index   int
	MAC     [6]byte // zero if it has none
	MTU     int
	Up      bool // it has been switched on
	Carrier bool
}

// CheckName refuses what Linux would not take as a device's name, or would take as a pattern.
func CheckName(name string) error {
	odd := func(r rune) bool { return r <= ' ' || r == 0x7f || strings.ContainsRune("/:%", r) }
	if name == "" || name == "." || name == ".." || len(name) >= unix.IFNAMSIZ || strings.ContainsFunc(name, odd) {
		return errors.New("must be a device name of 1 to 15 characters, without spaces, '/', ':' or '%'")
	}
	return nil
}

// Find describes the named device.
func Find(name string) (Interface, error) {
	link, err := netlink.LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return Interface{Name: name}, nil
	}
	if err != nil {
		return Interface{}, fmt.Errorf("looking for %s: %w", name, err)
	}
	return describe(link.Attrs()), nil
}

func describe(a *netlink.LinkAttrs) Interface {
	i := Interface{
		Name: a.Name, Index: a.Index, MTU: a.MTU,
		Up: a.Flags&net.FlagUp != 0, Carrier: a.RawFlags&unix.IFF_LOWER_UP != 0,
	}
	if len(a.HardwareAddr) == len(i.MAC) {
		i.MAC = [6]byte(a.HardwareAddr)
	}
	return i
}

// Watch calls changed with the named device's state, and again at each change, until ctx ends or
// changed fails. A device that goes and returns is seen to go, however soon it is back.
func Watch(ctx context.Context, name string, changed func(Interface) error) error {
	for {
		if err := watch(ctx, name, changed); err != nil || ctx.Err() != nil {
			return err
		}
		// The kernel had more updates than our socket could hold, so anything may have happened.
		if err := changed(Interface{Name: name}); err != nil {
			return err
		}
	}
}

// watch is Watch for the life of one subscription.
func watch(ctx context.Context, name string, changed func(Interface) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	updates := make(chan netlink.LinkUpdate)
	if err := netlink.LinkSubscribe(updates, ctx.Done()); err != nil {
		return fmt.Errorf("watching %s: %w", name, err)
	}
	defer func() {
		cancel()
		for range updates { //nolint:revive // the subscription ends only once its channel is drained
		}
	}()

	last, err := Find(name)
	if err != nil {
		return err
	}
	if err := changed(last); err != nil {
		return err
	}
	for u := range updates {
		now := describe(u.Attrs())
		if u.Family != unix.AF_UNSPEC || now.Name != name && now.Index != last.Index {
			continue // another device, or a bridge's update about its port
		}
		if u.Header.Type == unix.RTM_NEWLINK && now.MTU == 0 {
			continue // an event of the old wireless extensions, which names the device and says no more of it
		}
		if u.Header.Type == unix.RTM_DELLINK || now.Name != name {
			now = Interface{Name: name}
		}
		if now != last {
			last = now
			if err := changed(now); err != nil {
				return err
			}
		}
	}
	return nil
}

// Forwards reports whether the host passes IPv4, or else IPv6, from one device to another.
// It names the sysctl that decides.
func Forwards(ipv4 bool) (on bool, sysctl string) {
	sysctl = "net.ipv6.conf.all.forwarding"
	if ipv4 {
		sysctl = "net.ipv4.ip_forward"
	}
	value, err := os.ReadFile("/proc/sys/" + strings.ReplaceAll(sysctl, ".", "/"))
	return err == nil && strings.TrimSpace(string(value)) != "0", sysctl
}
