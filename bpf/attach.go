package bpf

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
)

// Attach puts r on the ingress of the interface with that index. From Linux 6.6 the kernel takes it
// off when the process ends. Before that a crash leaves a tc filter, which relays nothing once its
// leases have run out, and which the next Relay replaces.
func (r *Relay) Attach(index int) error {
	tcx, err := link.AttachTCX(link.TCXOptions{Interface: index, Program: r.objects.Relay, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return r.attachFilter(index)
	}
	r.detach = tcx.Close
	return nil
}

func (r *Relay) attachFilter(index int) error {
	device := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
	hooks := &netlink.Clsact{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)},
	}
	filter := &netlink.BpfFilter{
		// Each EtherType has a priority of its own, so two meshes can share an interface.
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: index, Parent: netlink.HANDLE_MIN_INGRESS, Handle: 1, Protocol: r.etherType, Priority: r.etherType,
		},
		Fd: r.objects.Relay.FD(), Name: "kimono", DirectAction: true,
	}
	ours := netlink.QdiscAdd(hooks) == nil // else it is there already, or the filter will fail too
	removeHooks := func() error {
		in, _ := netlink.FilterList(device, netlink.HANDLE_MIN_INGRESS)
		out, _ := netlink.FilterList(device, netlink.HANDLE_MIN_EGRESS)
		if !ours || len(in)+len(out) > 0 {
			return nil
		}
		return netlink.QdiscDel(hooks)
	}
	if err := netlink.FilterReplace(filter); err != nil {
		_ = removeHooks()
		return fmt.Errorf("attaching it needs CAP_NET_ADMIN, and the kernel's sch_ingress and cls_bpf: %w", err)
	}
	r.detach = func() error { return errors.Join(netlink.FilterDel(filter), removeHooks()) }
	return nil
}
