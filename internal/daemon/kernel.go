package daemon

import (
	"cmp"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
)

// The values of --kernel-path.
const (
	autoKernelPath = "auto"
	noKernelPath   = "off"
)

func setKernelPath(c *Config, v string) error {
	return setChoice(&c.KernelPath, v, []string{autoKernelPath, noKernelPath})
}

// kernelPathObstacle says why a node with these settings does not try the kernel path, if it does not.
func (c *Config) kernelPathObstacle() string {
	switch {
	case c.KernelPath == noKernelPath:
		return "as --kernel-path asks"
	case c.KeyFile != "":
		return "the kernel cannot open sealed frames"
	case c.Link != "ether":
		return "it needs --link ether"
	case !protocols.AbilitiesOf(c.Protocol).KernelPath:
		return "it needs --protocol kimono"
	}
	return ""
}

// addKernelPath returns l with the kernel path if that can be had, and otherwise as it is.
func (n *node) addKernelPath(l link.Link, index int) link.Link {
	if n.kernelPathObstacle() != "" {
		return l
	}
	relay, err := link.WithRelay(l, index, n.id, n.EtherType)
	if err != nil {
		n.log.Info("relaying without the kernel path", "because", err)
		n.kernelFailure.Store(new(err.Error()))
		return l
	}
	n.kernelFailure.Store(nil)
	relay.(interface{ OnFault(func(error)) }).OnFault(n.noteKernelFault)
	return relay
}

// noteKernelFault records why the kernel path has stopped, or with nil that it works again.
func (n *node) noteKernelFault(fault error) {
	if fault == nil {
		n.log.Info("the kernel path works again")
		n.kernelFailure.Store(nil)
		return
	}
	n.log.Warn("the kernel path has stopped, and the daemon relays every frame", "because", fault)
	n.kernelFailure.Store(new(fault.Error()))
}

// addKernelStatus completes a node's status.
func (n *node) addKernelStatus(status *control.Status, s *l2.Snapshot) {
	status.Counters["kernel_relayed"] = s.Counters.KernelRelayed
	if status.Link.KernelPath = s.Link.Relays; !s.Link.Relays {
		failure := cmp.Or(n.kernelFailure.Load(), new("the node has no link"))
		status.Link.KernelPathNote = cmp.Or(n.kernelPathObstacle(), *failure)
	}
}
