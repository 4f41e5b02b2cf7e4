package l2

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/batch"
	"github.com/kimononet/kimono/l2/internal/offload"
	"github.com/kimononet/kimono/l2/internal/tcpack"
	"github.com/kimononet/kimono/proto"
)

const (
	// deviceBatch is the packets after which a turn stops reading the device. It is below the link's
	// batch, so that a busy sender still keeps up with the answers.
	deviceBatch = batch.Depth

	// minUrgentDSCP is CS4. From there up are real-time video, signalling, voice and network control.
	minUrgentDSCP = 32
)

// A device moves IP packets between the TUN device and the mesh.
type device struct {
	*loop
	config *Config
	send   func(proto.Packet)
	reader *batch.Reader // nil if the node has no device
	joiner offload.Joiner
	acks   tcpack.Thinner
}

func newDevice(l *loop, c *Config, send func(proto.Packet)) *device {
	d := &device{loop: l, config: c, send: send}
	if c.Device != nil {
		d.reader, d.joiner.UDP = batch.NewReader(c.Device.Fd(), offload.MaxSize), c.JoinsUDP
	}
	return d
}

// read sends a batch of the packets that programs have written.
func (d *device) read() error {
	packets := 0
	send := func(packet []byte) {
		packets++
		if d.config.AllTCPAcks {
			d.sendIP(packet)
		} else {
			d.acks.Take(d.now, packet, d.sendIP)
		}
	}
	for packets < deviceBatch {
		reads, err := d.reader.Read()
		if err != nil {
			return fmt.Errorf("the TUN device was removed, or has failed: %w", err)
		} else if len(reads) == 0 {
			break
		}
		for _, b := range reads {
			if !d.config.Offloads {
				send(b)
			} else if !offload.Split(b, send) {
				packets++
				d.drops[badIP]++
			}
		}
	}
	return nil
}

func (d *device) sendIP(packet []byte) {
	to, dscp, ok := parseIP(packet)
	switch {
	case !ok:
		d.drops[badIP]++
		return
	case to.IsMulticast() && isLinkControl(packet):
		if d.counters.PacketsIgnored++; d.config.GroupsReported != nil {
			d.config.GroupsReported()
		}
		return
	}
	p := proto.Packet{To: proto.AddressOf(to), Class: proto.Regular, Service: proto.IP, Payload: packet}
	if dscp >= minUrgentDSCP || dscp == 0 && d.hasUrgentPort(packet) {
		p.Class = proto.Communication
	}
	if to.IsMulticast() || to == netip.AddrFrom4([4]byte{255, 255, 255, 255}) || slices.Contains(d.config.Broadcasts, to) {
		p.To = proto.Address{ID: proto.Broadcast}
	}
	d.send(p)
}

func (d *device) hasUrgentPort(packet []byte) bool {
	_, protocol, ports := ipheader.Flow(packet)
	urgent := d.config.Urgent
	return urgent != nil && ports != nil &&
		(urgent(protocol, binary.BigEndian.Uint16(ports)) || urgent(protocol, binary.BigEndian.Uint16(ports[2:])))
}

func (d *device) deliver(packet []byte) {
	switch _, _, ok := parseIP(packet); {
	case !ok:
		d.drops[badIP]++
	case d.config.Device == nil:
		d.drops[noDevice]++
	case !d.config.Offloads:
		d.write(packet, 1)
	case !d.joiner.Add(packet):
		d.flush()
		d.joiner.Add(packet)
	}
}

// flush writes what has been joined, and reports whether there was anything.
// No packet waits for another that is not here yet.
func (d *device) flush() bool {
	joined, packets := d.joiner.Take()
	if packets > 0 {
		d.write(joined, packets)
	}
	return packets > 0
}

// write cannot block, so Go's scheduler need not hear of it.
func (d *device) write(b []byte, packets int) {
	if _, _, errno := unix.RawSyscall(unix.SYS_WRITE, uintptr(d.config.Device.Fd()), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))); errno != 0 {
		d.drops[noDevice] += uint64(packets)
	} else {
		d.counters.PacketsDelivered += uint64(packets)
	}
}

func parseIP(packet []byte) (to netip.Addr, dscp byte, ok bool) {
	_, to = ipheader.Addresses(packet)
	return to, ipheader.DSCP(packet), to.IsValid()
}

// isLinkControl reports whether an IP packet is one that the kernel sends to the routers and switches of a LAN:
// IGMP, MLD or neighbour discovery. The mesh has no use for those.
func isLinkControl(packet []byte) bool {
	if packet[0]>>4 == 4 {
		return packet[9] == unix.IPPROTO_IGMP
	}
	next, rest := packet[6], packet[ipheader.Length6:]
	if next == unix.IPPROTO_HOPOPTS && len(rest) >= 2 {
		next, rest = rest[0], rest[min(8+8*int(rest[1]), len(rest)):]
	}
	const mldQuery, redirect, mld2Report = 130, 137, 143 // ICMPv6 types
	return next == unix.IPPROTO_ICMPV6 && len(rest) > 0 && (rest[0] >= mldQuery && rest[0] <= redirect || rest[0] == mld2Report)
}
