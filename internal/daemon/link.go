package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"
	"syscall"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

// A macChanged ends a node whose interface has come up with another MAC address.
type macChanged struct{ nic.Interface }

func (macChanged) Error() string { return "the interface has another MAC address" }

// followInterface keeps the engine's link in step with the interface.
func (n *node) followInterface(iface nic.Interface) error {
	n.radio.Refresh()
	usable := iface.Up && iface.MAC != [6]byte{}
	if usable && iface.MAC != n.id.MAC() {
		return macChanged{iface}
	}
	n.logInterface(iface)
	defer n.iface.Store(&iface)

	switch {
	case !usable:
		n.linkIndex = 0
		n.engine.SetLink(nil)
	case iface.Index != n.linkIndex:
		n.engine.SetLink(nil) // frees the UDP port
		l, err := n.openLink(iface)
		if errors.Is(err, syscall.ENODEV) { // the interface has gone again, and Watch will report that next
			return nil
		} else if err != nil {
			return err
		}
		n.linkIndex = iface.Index
		n.engine.SetLink(l)
	}
	return nil
}

func (n *node) logInterface(iface nic.Interface) {
	log := n.log.With("interface", iface.Name, "link", n.config.LinkKind)
	switch state := linkState(iface); {
	case state == "down":
		log.Warn("waiting for the interface, which is down", "fix", "ip link set "+iface.Name+" up")
	case state != "up":
		log.Warn("waiting for the interface", "state", state)
	case iface.MTU < proto.MaxFrame:
		log.Warn("the interface is up, but its MTU is too small for full frames", "mtu", iface.MTU,
			"fix", fmt.Sprintf("ip link set %s mtu %d", iface.Name, proto.MaxFrame))
	default:
		log.Info("the interface is up")
	}
}

func linkState(iface nic.Interface) string {
	switch {
	case iface.Index == 0:
		return "missing"
	case !iface.Up:
		return "down"
	case !iface.Carrier:
		return "no carrier"
	}
	return "up"
}

func (n *node) openLink(iface nic.Interface) (l link.Link, err error) {
	c := n.config
	rights, inUse := "run as root, or choose a --udp-port from 1024", "stop the program that has it, or choose another --udp-port"
	switch {
	case c.LinkKind == config.LinkHLMP:
		rights, inUse = "run as root", "stop the program that has it"
		l, err = n.openHLMP(iface)
	case c.Wire == config.WireJava:
		l, err = link.Java(iface.Name, n.id, c.UDPPort)
	case c.LinkKind == config.LinkUDP:
		l, err = link.UDP(iface.Name, n.id, c.UDPPort)
	default:
		rights = "run as root, give the program CAP_NET_RAW, or use --link udp"
		l, err = n.openEther(iface.Index)
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s: %w; %s", iface.Name, err, rights)
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: %w; %s", iface.Name, err, inUse)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", iface.Name, err)
	}
	return n.addBackbone(l)
}

func (n *node) openHLMP(iface nic.Interface) (link.Link, error) {
	l, err := link.HLMP(iface.Name, iface.Index, n.id)
	if err == nil && iface.Up && !hasIPv4(iface.Index) {
		n.log.Warn("waiting for the interface to have an IPv4 address, which --link hlmp needs", "interface", iface.Name,
			"fix", "ip address add ADDRESS/LENGTH dev "+iface.Name+", outside the mesh's own subnet")
	}
	return l, err
}

func hasIPv4(index int) bool {
	addresses, _ := (&net.Interface{Index: index}).Addrs() // an interface that has gone has none
	return slices.ContainsFunc(addresses, func(a net.Addr) bool {
		subnet, ok := a.(*net.IPNet)
		return ok && subnet.IP.To4() != nil
	})
}

// openEther returns an Ethernet link, with the kernel path if that can be had.
func (n *node) openEther(index int) (link.Link, error) {
	open := link.Ether
	if n.card.Acks {
		open = link.Card
	}
	l, err := open(index, n.id, n.config.EtherType)
	if err != nil || whyNoKernelPath(n.config) != "" {
		return l, err
	}
	relay, err := link.WithRelay(l, index, n.id, n.config.EtherType)
	if err != nil {
		n.log.Info("relaying without the kernel path", "because", err)
		n.kernelFault.Store(new(err.Error()))
		return l, nil
	}
	n.kernelFault.Store(nil)
	relay.(interface{ OnFault(func(error)) }).OnFault(n.noteKernelFault)
	return relay, nil
}

// whyNoKernelPath says why a node with those settings does not try the kernel path, or is empty if it does.
func whyNoKernelPath(c *config.Config) string {
	switch {
	case c.KernelPath == config.KernelPathOff:
		return "as --kernel-path asks"
	case c.HasKey():
		return "the kernel cannot open sealed frames"
	case c.LinkKind != config.LinkEther:
		return "it needs --link ether"
	case !c.Abilities().KernelPath:
		return "it needs --protocol kimono"
	}
	return ""
}

// noteKernelFault records why the kernel path has stopped, or with nil that it works again.
func (n *node) noteKernelFault(fault error) {
	if fault == nil {
		n.log.Info("the kernel path works again")
		n.kernelFault.Store(nil)
		return
	}
	n.log.Warn("the kernel path has stopped, and the daemon relays every frame", "because", fault)
	n.kernelFault.Store(new(fault.Error()))
}

const distrustRemedy = "if that happens at each start, set --acks own"

// distrustCard is called by the engine when the card's transmit reports have proved false or missing.
func (n *node) distrustCard(why string) {
	n.cardFault.Store(&why)
	n.log.Warn("the card's transmit reports are no longer believed", "because", why, "fix", distrustRemedy)
}

// addBackbone adds the backbone to the radio's link, if the node uses one. If that fails, it closes the radio's link.
func (n *node) addBackbone(radioLink link.Link) (link.Link, error) {
	name := n.config.BackboneName
	if name == "" {
		return radioLink, nil
	}
	if !n.config.Abilities().Backbone {
		n.log.Warn("the backbone is for another protocol, and does nothing here", "protocol", n.config.Protocol, "fix", "add --protocol krp")
		return radioLink, nil
	}
	l, err := link.WithBackbone(radioLink, name, n.id, n.config.EtherType)
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; run as root, or give the program CAP_NET_RAW", err)
	}
	if err != nil {
		radioLink.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if iface, err := nic.Find(name); err == nil && linkState(iface) != "up" {
		n.log.Warn("waiting for the backbone", "interface", name, "state", linkState(iface))
	}
	return l, nil
}
