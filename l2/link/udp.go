package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

// DefaultPort is the UDP link's port.
const DefaultPort = 5000

const (
	// A suffix follows each frame, in place of the Ethernet header: the next hop's ID (6), the
	// sender's (6) and the mark (4). A parser ignores it, and a datagram without one is a bare frame.
	suffixSize = 16
	suffixMark = "KMNO"

	udpHeader = 8
)

// A udp broadcasts every frame.
type udp struct {
	socket
	self      proto.ID
	broadcast unix.RawSockaddrInet4
	suffixes  [Batch][suffixSize]byte
	notForUs  uint64
	overflow  uint64
}

// UDP opens a broadcast socket on the named interface, for the node self. From Linux 5.7 it needs no rights.
func UDP(name string, self proto.ID, port uint16) (Link, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a UDP socket: %w", err)
	}
	l := &udp{self: self, broadcast: unix.RawSockaddrInet4{
		Family: unix.AF_INET,
		Port:   binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, port)),
		Addr:   [4]byte{255, 255, 255, 255},
	}}
	for i := range Batch {
		*(*[6]byte)(l.suffixes[i][6:]) = self.MAC()
		copy(l.suffixes[i][12:], suffixMark)
		l.vectors.out[i][1] = vector(l.suffixes[i][:])
		l.out[i].Name, l.out[i].Namelen = (*byte)(unsafe.Pointer(&l.broadcast)), unix.SizeofSockaddrInet4
	}
	if err := l.open(fd, self, udpHeader); err != nil {
		return nil, err
	}
	if err := l.bind(name, port); err != nil {
		return nil, errors.Join(fmt.Errorf("opening UDP port %d: %w", port, err), l.Close())
	}
	return l, nil
}

func (l *udp) bind(name string, port uint16) error {
	err := errors.Join(
		unix.BindToDevice(l.fd, name),
		l.option(unix.SO_BROADCAST, 1),
		// Allow fragmentation: a full perimeter frame exceeds the 1472 bytes of one datagram.
		unix.SetsockoptInt(l.fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT),
		// Without this, the kernel keeps quiet about a frame that its queue had no room for.
		unix.SetsockoptInt(l.fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1),
	)
	if err != nil {
		return err
	}
	return unix.Bind(l.fd, &unix.SockaddrInet4{Port: int(port)})
}

func (l *udp) Read(r Receiver) bool {
	n := l.receive()
	for i := range n {
		datagram, ok := l.received(i)
		if !ok {
			continue
		}
		if frame, to, from := splitSuffix(datagram); to == l.self || to == proto.Broadcast {
			r.Receive(from, frame)
		} else {
			l.notForUs++
		}
	}
	return n == Batch
}

func splitSuffix(datagram []byte) (frame []byte, to, from proto.ID) {
	end := len(datagram) - suffixSize
	if end < 0 || string(datagram[end+12:]) != suffixMark {
		return datagram, proto.Broadcast, 0
	}
	return datagram[:end], proto.IDFromMAC([6]byte(datagram[end:])), proto.IDFromMAC([6]byte(datagram[end+6:]))
}

func (l *udp) Write(frames []proto.Frame) (int, error) {
	frames = frames[:min(len(frames), Batch)]
	for i := range frames {
		*(*[6]byte)(l.suffixes[i][:]) = frames[i].To.MAC()
	}
	return l.send(frames)
}

// Stats derives the overflows by subtracting the filter's drops from the socket's total. A classic
// filter does not count its drops, so the overflows are then unknown.
func (l *udp) Stats() Stats {
	all := l.socketDrops()
	d := l.filter.Drops() // read second, so that a frame in between cannot pass for an overflow
	filtered := d.Looped + d.Short + d.BadMagic + d.BadVersion + d.NotForUs
	if more := int32(all - uint32(filtered+l.overflow)); more > 0 && l.filter.Fallback == nil {
		l.overflow += uint64(more)
	}
	d.NotForUs += l.notForUs
	return l.stats(d, l.overflow)
}

func (l *udp) socketDrops() uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(l.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0) // zero on a kernel without it
	return info[unix.SK_MEMINFO_DROPS]
}
