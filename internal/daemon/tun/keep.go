package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

// A kept device's alias is keptMark and the path of its node's control socket, which tells the nodes of one host apart.
// A node touches no existing device without that mark. The package's postrm knows it too.
const keptMark = "kept by kimono for "

func isKept(link netlink.Link) bool { return strings.HasPrefix(link.Attrs().Alias, keptMark) }

// setKept orders its steps so that a crash between them leaves no persistent device without the mark.
func (d *Device) setKept(keep bool) error {
	switch {
	case keep:
		if err := netlink.LinkSetAlias(d.link, keptMark+d.config.SocketPath); err != nil {
			return err
		}
		// Any user could open a persistent device that has no owner, and read its packets.
		if err := unix.IoctlSetInt(d.Fd(), unix.TUNSETOWNER, os.Geteuid()); err != nil {
			return err
		}
		return unix.IoctlSetInt(d.Fd(), unix.TUNSETPERSIST, 1)
	case isKept(d.link):
		if err := unix.IoctlSetInt(d.Fd(), unix.TUNSETPERSIST, 0); err != nil {
			return err
		}
		return netlink.LinkSetAlias(d.link, "")
	}
	return nil
}

// removeStale takes from a kept device the addresses and routes that the settings no longer ask for.
func (d *Device) removeStale() {
	has, err := d.kernelAddresses()
	if err = errors.Join(err, d.PruneRoutes(d.routes)); err != nil {
		d.log.Warn("the kept TUN device may still have old addresses or routes", "error", err, "fix", `stop the node, and run "kimono nic remove"`)
	}
	d.removeUnwanted(has)
}

// removeRenamed removes the device that this node has kept under another name, which would still draw its traffic.
func removeRenamed(c *config.Config, log *slog.Logger) {
	removed, err := removeIdle(func(link netlink.Link) bool {
		return link.Attrs().Alias == keptMark+c.SocketPath && link.Attrs().Name != c.TUNName
	})
	if err != nil {
		log.Warn("the node may have left a TUN device under another name", "error", err)
	} else if len(removed) > 0 {
		log.Info("removed the TUN device that the node had kept under another name", "tun", removed)
	}
}

// RemoveKept removes the kept devices that no node is using, and returns their names.
func RemoveKept() ([]string, error) { return removeIdle(isKept) }

func removeIdle(matches func(netlink.Link) bool) (removed []string, err error) {
	links, err := netlink.LinkList()
	if errors.Is(err, netlink.ErrDumpInterrupted) { // some device has just come or gone, and the list still has the others
		err = nil
	}
	for _, link := range links {
		if !matches(link) {
			continue
		}
		name := link.Attrs().Name
		switch failure := remove(name); {
		case failure == nil:
			removed = append(removed, name)
		case errors.Is(failure, fs.ErrPermission):
			return removed, fmt.Errorf("removing %s: %w; run as root", name, failure)
		case !errors.Is(failure, unix.EBUSY):
			err = errors.Join(err, fmt.Errorf("removing %s: %w", name, failure))
		}
	}
	return removed, err
}

// remove opens the device first, so it fails with EBUSY while a node has that.
func remove(name string) error {
	t, err := nic.AttachTUN(name, proto.MaxPayload)
	if err != nil {
		return err
	}
	defer t.Close()
	return unix.IoctlSetInt(t.Fd(), unix.TUNSETPERSIST, 0)
}
