package lab

import (
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/lab/machine"
)

// Backbone is the name of the wired interface of a node that has one.
const Backbone = "eth0"

// An ethernetSwitch is a machine with a bridge, and a veth to each node on the backbone.
type ethernetSwitch struct {
	*machine.Machine
	bridge netlink.Bridge
}

func newEthernetSwitch() (*ethernetSwitch, error) {
	m, err := machine.Boot(machine.Config{Hostname: "switch", Keep: home})
	if err != nil {
		return nil, err
	}
	w := &ethernetSwitch{Machine: m, bridge: netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}}
	w.bridge.Name, w.bridge.Flags = "backbone", net.FlagUp
	if err := m.Do(func() error { return netlink.LinkAdd(&w.bridge) }); err != nil {
		m.Close()
		return nil, fmt.Errorf("making the backbone, which needs the kernel's bridge: %w", err)
	}
	return w, nil
}

// plugIn puts a node on the backbone, and creates the switch for the first such node.
func (l *Lab) plugIn(n *node) (err error) {
	if l.backbone == nil {
		if l.backbone, err = newEthernetSwitch(); err != nil {
			return err
		}
	}
	port := netlink.NewVeth(netlink.NewLinkAttrs())
	port.MasterIndex, port.PeerName = l.backbone.bridge.Index, Backbone
	if err := addVeth(l.backbone.Machine, n.machine, n.number, port); err != nil {
		return err
	}
	return n.machine.Do(func() error { return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: Backbone}}) })
}

// addVeth creates port on the hub or the switch, with its peer on the node of that number.
func addVeth(hub, node *machine.Machine, number int, port *netlink.Veth) error {
	var network *os.File
	if err := node.Do(func() (err error) {
		network, err = os.Open("/proc/1/ns/net")
		return err
	}); err != nil {
		return err
	}
	defer network.Close()
	port.Name, port.Flags, port.PeerNamespace = fmt.Sprint("node", number), net.FlagUp, netlink.NsFd(network.Fd())
	if err := hub.Do(func() error {
		if old, err := netlink.LinkByName(port.Name); err == nil {
			_ = netlink.LinkDel(old) // a killed node's port may still exist
		}
		return netlink.LinkAdd(port)
	}); err != nil {
		return fmt.Errorf("making a veth pair: %w", err)
	}
	return nil
}
