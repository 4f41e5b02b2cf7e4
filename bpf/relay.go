package bpf

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/cilium/ebpf/rlimit"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 relay relay.c -- -Wall -Werror

// A Relay is the kernel path of one node on one interface. From when it is attached, the data frames
// that name the node as their forwarder come through Read, as do Acks, and no longer to a packet socket.
// The socket gets a frame from Bell when there is something to read.
//
// It belongs to one goroutine.
type Relay struct {
	objects   relayObjects
	self      uint64 // as a header has it
	etherType uint16
	inbox
	detach func() error

	// The key and the value for map updates are kept here to avoid allocation.
	flow  relayFlow
	lease relayLease
}

// Bell is the source address of a wake-up frame, which only signals that a Relay has something to read.
const Bell = 1<<48 - 1

// A Lease lets the kernel send the plain greedy frames of one flow to a next hop.
// Nodes are MAC addresses, as numbers.
type Lease struct {
	Source, Destination uint64
	Via                 uint64 // zero ends the lease
	Term                time.Duration

	Lat, Lon, Slack float64 // degrees; it covers frames whose target is in this square
	Sequence        uint32  // and whose number is later than this
}

// NewRelay loads the kernel path of the node with that MAC address. It needs Linux 5.8.
func NewRelay(mac [6]byte, etherType uint16) (*Relay, error) {
	spec, err := loadRelay()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(spec.Variables["self"].Set(headerID(mac)), spec.Variables["ether_type"].Set(etherType), spec.Variables["crc_tables"].Set(crcTables())); err != nil {
		return nil, err
	}
	r := &Relay{self: headerID(mac), etherType: etherType, detach: func() error { return nil }}
	_ = rlimit.RemoveMemlock() // as for a Filter
	if err := spec.LoadAndAssign(&r.objects, nil); errors.Is(err, unix.EPERM) {
		return nil, errors.New("this process may not load it, which needs CAP_BPF and CAP_NET_ADMIN")
	} else if err != nil {
		return nil, fmt.Errorf("this kernel cannot load it: %w", err)
	}
	if err := r.open(r.objects.States, r.objects.Rings, spec.Maps["rings"].InnerMap); err != nil {
		return nil, errors.Join(fmt.Errorf("mapping its memory: %w", err), r.Close())
	}
	return r, nil
}

// crcTables is the CRC of each byte alone, and then with one to seven zeros after it.
func crcTables() (tables [8][256]uint32) {
	for b, crc := range crc32.IEEETable {
		for zeros := range tables {
			tables[zeros][b], crc = crc, crc32.IEEETable[byte(crc)]^crc>>8
		}
	}
	return tables
}

// Grant replaces the lease of a flow. If the kernel has no room for it, its frames go to the daemon.
func (r *Relay) Grant(l Lease) {
	r.flow = relayFlow{Source: l.Source << 16, Destination: l.Destination << 16}
	if l.Via != 0 {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every kernel has that clock
		r.lease = relayLease{Via: l.Via << 16, Until: uint64(now.Nano() + int64(l.Term)), Sequence: l.Sequence}
		r.lease.Change = forwarderChange(r.self ^ r.lease.Via)
		r.lease.Lat.Min, r.lease.Lat.Max = span(l.Lat, l.Slack)
		r.lease.Lon.Min, r.lease.Lon.Max = span(l.Lon, l.Slack)
		if r.objects.Leases.Update(unsafe.Pointer(&r.flow), unsafe.Pointer(&r.lease), ebpf.UpdateAny) == nil {
			return
		}
	}
	_ = r.objects.Leases.Delete(unsafe.Pointer(&r.flow)) // there may be none
}

// forwarderChange is the XOR difference in a header's CRC when these bits of its forwarder flip. Eight
// bytes follow the forwarder.
func forwarderChange(bits uint64) (crc uint32) {
	for range 8 + 8 {
		crc, bits = crc32.IEEETable[byte(crc)^byte(bits>>56)]^crc>>8, bits<<8
	}
	return crc
}

// span is the bits of the floats within slack of x that have its sign. The kernel has no floating
// point, but floats of one sign are in the order of their bits.
func span(x, slack float64) (low, high uint64) {
	bits := func(size float64) uint64 { return math.Float64bits(math.Copysign(size, x)) }
	return bits(max(math.Abs(x)-slack, 0)), bits(math.Abs(x) + slack)
}

// Close takes r off its interface, and frees it.
func (r *Relay) Close() error { return errors.Join(r.detach(), r.close(), r.objects.Close()) }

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
