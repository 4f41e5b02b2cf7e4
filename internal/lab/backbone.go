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

// A wire is a machine that is an Ethernet switch, with a veth to each node on the backbone.
type wire struct {
	*machine.Machine
	bridge netlink.Bridge
}

func newWire() (*wire, error) {
	m, err := machine.Boot(machine.Config{Hostname: "switch", Keep: home})
	if err != nil {
		return nil, err
	}
	w := &wire{Machine: m, bridge: netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}}
	w.bridge.Name, w.bridge.Flags = "backbone", net.FlagUp
	if err := m.Do(func() error { return netlink.LinkAdd(&w.bridge) }); err != nil {
		m.Close()
		return nil, fmt.Errorf("making the backbone, which needs the kernel's bridge: %w", err)
	}
	return w, nil
}

// plugIn puts a node on the backbone, which the first such node brings into being.
func (l *Lab) plugIn(n *node) (err error) {
	if l.wire == nil {
		if l.wire, err = newWire(); err != nil {
			return err
		}
	}
	network, err := openNetwork(n.machine)
	if err != nil {
		return err
	}
	defer network.Close()
	port := netlink.NewVeth(netlink.NewLinkAttrs())
	port.Name, port.MasterIndex, port.Flags = fmt.Sprint("node", n.number), l.wire.bridge.Index, net.FlagUp
	port.PeerName, port.PeerNamespace = Backbone, netlink.NsFd(network.Fd())
	if err := l.wire.Do(func() error {
		if old, err := netlink.LinkByName(port.Name); err == nil {
			_ = netlink.LinkDel(old) // that of a killed node, if the kernel has not come to it yet
		}
		return netlink.LinkAdd(port)
	}); err != nil {
		return fmt.Errorf("making a veth pair: %w", err)
	}
	return n.machine.Do(func() error { return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: Backbone}}) })
}

// openNetwork opens a machine's network namespace.
func openNetwork(m *machine.Machine) (network *os.File, err error) {
	err = m.Do(func() (err error) {
		network, err = os.Open("/proc/1/ns/net")
		return err
	})
	return network, err
}
