package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

// DefaultEtherType is the IEEE's first EtherType for local experiments.
const DefaultEtherType = 0x88B5

// An ether sends each frame to its next hop's MAC address. The kernel adds and strips the Ethernet header.
type ether struct {
	socket
	from, to [Batch]unix.RawSockaddrLinklayer
	overflow uint64
}

// Ether opens a packet socket on the interface with that index, for the node self. It needs CAP_NET_RAW.
func Ether(index int, self proto.ID, etherType uint16) (Link, error) {
	fd, err := listenPacket(index, etherType)
	if err != nil {
		return nil, err
	}
	l := new(ether)
	for i := range Batch {
		l.to[i] = unix.RawSockaddrLinklayer{
			Family:   unix.AF_PACKET,
			Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType)),
			Ifindex:  int32(index),
			Halen:    6,
		}
		l.in[i].Name, l.in[i].Namelen = (*byte)(unsafe.Pointer(&l.from[i])), unix.SizeofSockaddrLinklayer
		l.out[i].Name, l.out[i].Namelen = (*byte)(unsafe.Pointer(&l.to[i])), unix.SizeofSockaddrLinklayer
	}
	if err := l.open(fd, self, 0); err != nil {
		return nil, err
	}
	return l, nil
}

// listenPacket returns a socket that passes nothing until it has its real filter. It is a copy of
// the descriptor, since Go's poller would wake a second thread for each frame on the original.
func listenPacket(index int, etherType uint16) (fd int, err error) {
	passNothing := []bpf.RawInstruction{{Op: unix.BPF_RET | unix.BPF_K}}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Datagram, int(etherType), &packet.Config{Filter: passNothing})
	if err != nil {
		return 0, fmt.Errorf("opening a raw socket: %w", cause(err))
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var dupErr error
	err = raw.Control(func(original uintptr) { fd, dupErr = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(err, dupErr)
}

// cause returns the errno in err, without the errors that wrap it.
func cause(err error) error {
	if errno := unix.Errno(0); errors.As(err, &errno) {
		return errno
	}
	return err
}

func (l *ether) Read(r Receiver) bool {
	n := l.receive()
	for i := range n {
		if frame, ok := l.received(i); ok {
			r.Receive(proto.IDFromMAC([6]byte(l.from[i].Addr[:])), frame)
		}
	}
	return n == Batch
}

func (l *ether) Write(frames []proto.Frame) (int, error) {
	frames = frames[:min(len(frames), Batch)]
	for i := range frames {
		*(*[6]byte)(l.to[i].Addr[:]) = frames[i].To.MAC()
	}
	return l.send(frames)
}

func (l *ether) Stats() Stats {
	if since, err := unix.GetsockoptTpacketStats(l.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		l.overflow += uint64(since.Drops) // reading resets the kernel's count
	}
	return l.stats(l.filter.Drops(), l.overflow)
}
