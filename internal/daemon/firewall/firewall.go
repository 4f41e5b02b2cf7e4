// Package firewall closes an interface to every frame but those of some EtherTypes, in both directions.
//
// It is one classic BPF program on each hook of the interface's clsact qdisc. That needs Linux 4.5 and
// CAP_NET_ADMIN, and no eBPF. The filters belong to the interface, so they outlive the process and
// stay through a change of name or mode. They end when the card is unplugged.
package firewall

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// The filters come before all others, and are recognised by their handle, which spells "kimo".
	priority = 1
	handle   = 0x6b696d6f

	// A filter's verdicts. A frame that passes goes on to the next filter, such as the kernel path's.
	pass = 0xffffffff // TC_ACT_UNSPEC
	drop = uint32(netlink.TC_ACT_SHOT)

	// MaxEtherTypes is how many may pass one interface. It keeps the program's jumps within their 8 bits.
	MaxEtherTypes = 64
)

var hooks = []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS}

// A State is what the kernel says of an interface.
type State struct {
	Closed  bool   // it has both filters
	Dropped uint64 // frames, in both directions, since the interface got its qdisc
}

// Inspect returns the state of the interface with that index. It needs no rights.
func Inspect(index int) (State, error) {
	qdisc, err := findQdisc(index)
	if qdisc == nil || qdisc.Type() != "clsact" {
		return State{}, err
	}
	ours, _, err := listFilters(index)
	state := State{Closed: len(ours) == len(hooks)}
	if stats := qdisc.Attrs().Statistics; stats != nil && stats.Queue != nil {
		state.Dropped = uint64(stats.Queue.Drops)
	}
	return state, err
}

// Close lets only untagged frames of those EtherTypes through. On an interface that is closed already,
// it replaces the list with no gap. An error names its remedy.
func Close(name string, index int, etherTypes []uint16) error {
	if err := checkQdisc(name, index); err != nil {
		return err
	}
	program, err := assemble(etherTypes)
	if err != nil {
		return err
	}
	if err := netlink.QdiscAdd(clsact(index)); err != nil && !errors.Is(err, unix.EEXIST) {
		return explain(name, err)
	}
	for _, hook := range hooks {
		if err := replaceFilter(index, hook, program); err != nil {
			_ = removeIdleQdisc(index) // a filter that did go in stays: one direction is better than none
			return explain(name, err)
		}
	}
	return nil
}

// Open undoes Close and Restrict, and reports whether there was anything to undo.
func Open(index int) (wasClosed bool, err error) {
	ours, _, err := listFilters(index)
	for _, filter := range ours {
		err = errors.Join(err, netlink.FilterDel(filter))
	}
	if len(ours) > 0 && err == nil {
		err = removeIdleQdisc(index)
	}
	wasRestricted, liftErr := liftRestrictions(index)
	if err = errors.Join(err, liftErr); errors.Is(err, unix.EPERM) {
		err = errNoRights
	}
	return wasRestricted || len(ours) > 0, err
}

var errNoRights = errors.New("this needs CAP_NET_ADMIN; run as root")

func explain(name string, err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return errNoRights
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.EOPNOTSUPP):
		return errors.New(`the kernel has no clsact qdisc or no bpf classifier; run "modprobe -a sch_ingress cls_bpf", or use a kernel that has them`)
	}
	return fmt.Errorf(`%w; see whether "tc filter show dev %s ingress" or "egress" lists another filter at priority %d`, err, name, priority)
}

// assemble returns the filter's program. The kernel takes off a frame's outer VLAN tag before the
// filter runs, so the tag is asked for by itself.
func assemble(etherTypes []uint16) ([]bpf.RawInstruction, error) {
	if len(etherTypes) > MaxEtherTypes {
		return nil, fmt.Errorf("%d EtherTypes are too many: the limit is %d", len(etherTypes), MaxEtherTypes)
	}
	n := uint8(len(etherTypes))
	program := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 0, SkipTrue: n + 1},
		bpf.LoadExtension{Num: bpf.ExtProto},
	}
	for i, etherType := range etherTypes {
		program = append(program, bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(etherType), SkipTrue: n - uint8(i)})
	}
	return bpf.Assemble(append(program, bpf.RetConstant{Val: drop}, bpf.RetConstant{Val: pass}))
}

// replaceFilter makes its own request, because netlink.BpfFilter takes only eBPF programs.
func replaceFilter(index int, hook uint32, program []bpf.RawInstruction) error {
	code, err := binary.Append(nil, binary.NativeEndian, program)
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))

	request := nl.NewNetlinkRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{
		Ifindex: int32(index), Parent: hook, Handle: handle, Info: netlink.MakeHandle(priority, nl.Swap16(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	request.AddData(options)
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// listFilters returns this package's filters on an interface, and how many others it has.
func listFilters(index int) (ours []netlink.Filter, others int, err error) {
	for _, hook := range hooks {
		filters, err := netlink.FilterList(device(index), hook)
		if err != nil {
			return nil, 0, err
		}
		for _, f := range filters {
			if a := f.Attrs(); f.Type() == "bpf" && a.Priority == priority && a.Handle == handle {
				ours = append(ours, &netlink.GenericFilter{FilterAttrs: *a, FilterType: f.Type()})
			} else {
				others++
			}
		}
	}
	return ours, others, nil
}

// findQdisc returns the interface's clsact or ingress qdisc, of which it can have only one, or nil.
func findQdisc(index int) (netlink.Qdisc, error) {
	all, err := netlink.QdiscList(device(index))
	if i := slices.IndexFunc(all, func(q netlink.Qdisc) bool { return q.Attrs().Parent == netlink.HANDLE_CLSACT }); i >= 0 {
		return all[i], nil
	}
	return nil, err
}

// checkQdisc refuses an ingress qdisc, which would take both filters and run them on arriving frames alone.
func checkQdisc(name string, index int) error {
	qdisc, err := findQdisc(index)
	if qdisc != nil && qdisc.Type() != "clsact" {
		return fmt.Errorf(`its ingress qdisc is in the way; run "tc qdisc del dev %s ingress", and use clsact in its place`, name)
	}
	return err
}

func removeIdleQdisc(index int) error {
	if ours, others, err := listFilters(index); err != nil || len(ours)+others > 0 {
		return err
	}
	return netlink.QdiscDel(clsact(index))
}

func clsact(index int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)}}
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}
