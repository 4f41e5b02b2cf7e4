package l2

import (
	"fmt"
	"net/netip"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/batch"
	"github.com/kimononet/kimono/l2/internal/offload"
	"github.com/kimononet/kimono/proto"
)

const (
	// deviceBatch is the packets after which a turn stops reading the device. It is below the link's
	// batch, so that a busy sender still keeps up with the answers.
	deviceBatch = batch.Depth

	// minUrgentDSCP is CS4. From there up are real-time video, signalling, voice and network control.
	minUrgentDSCP = 32
)

func (e *Engine) readDevice() error {
	packets := 0
	send := func(packet []byte) {
		packets++
		e.sendIP(packet)
	}
	for packets < deviceBatch {
		reads, err := e.reader.Read()
		if err != nil {
			return fmt.Errorf("the TUN device was removed, or has failed: %w", err)
		} else if len(reads) == 0 {
			break
		}
		for _, b := range reads {
			if !e.config.Offloads {
				send(b)
			} else if !offload.Split(b, send) {
				packets++
				e.drops[badIP]++
			}
		}
	}
	return nil
}

func (e *Engine) sendIP(packet []byte) {
	to, dscp, ok := parseIP(packet)
	switch {
	case !ok:
		e.drops[badIP]++
		return
	case to.IsMulticast() && isChatter(packet):
		e.counters.PacketsIgnored++
		return
	}
	p := proto.Packet{To: proto.AddressOf(to), Class: proto.Regular, Service: proto.IP, Payload: packet}
	if dscp >= minUrgentDSCP {
		p.Class = proto.Communication
	}
	if to.IsMulticast() || to == netip.AddrFrom4([4]byte{255, 255, 255, 255}) || slices.Contains(e.config.Broadcasts, to) {
		p.To = proto.Address{ID: proto.Broadcast}
	}
	e.send(p)
	e.dispatch()
}

func (e *Engine) deliverIP(packet []byte) {
	switch _, _, ok := parseIP(packet); {
	case !ok:
		e.drops[badIP]++
	case e.config.Device == nil:
		e.drops[noDevice]++
	case !e.config.Offloads:
		e.write(packet, 1)
	case !e.joiner.Add(packet):
		e.writeDevice()
		e.joiner.Add(packet)
	}
}

// writeDevice writes what has been joined, and reports whether there was anything.
// No packet waits for another that is not here yet.
func (e *Engine) writeDevice() bool {
	joined, packets := e.joiner.Take()
	if packets > 0 {
		e.write(joined, packets)
	}
	return packets > 0
}

// write cannot block, so Go's scheduler need not hear of it.
func (e *Engine) write(b []byte, packets int) {
	if _, _, errno := unix.RawSyscall(unix.SYS_WRITE, uintptr(e.config.Device.Fd()), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))); errno != 0 {
		e.drops[noDevice] += uint64(packets)
	} else {
		e.counters.PacketsDelivered += uint64(packets)
	}
}

func parseIP(packet []byte) (to netip.Addr, dscp byte, ok bool) {
	switch _, to = ipheader.Addresses(packet); {
	case to.Is4():
		return to, packet[1] >> 2, true
	case to.Is6():
		return to, packet[0]&0x0f<<2 | packet[1]>>6, true
	}
	return to, 0, false
}

// isChatter reports whether an IP packet is the kernel's talk to the routers and switches of a LAN:
// IGMP, MLD or neighbour discovery. The mesh has no use for those.
func isChatter(packet []byte) bool {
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
