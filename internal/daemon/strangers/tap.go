package strangers

import (
	"encoding/binary"
	"errors"
	"math"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/proto"
)

const (
	// HLMP's own transport floods to this port, and its messages do not begin as frames do.
	hlmpPort = 30002

	// The Java prototype's dialect takes this many ports.
	javaPorts = 3

	// The kernel keeps tapBuffer bytes between two reads, and the first snapSize of each frame.
	// A stranger that sends more costs the node nothing.
	tapBuffer = 32 << 10
	snapSize  = 64
	maxBatch  = 128
)

var be = binary.BigEndian

// A Tap hears the broadcasts of nodes whose link, EtherType or port differs from those in some settings.
// It sees them even on a closed radio, and it sends nothing.
type Tap struct {
	fd   int
	link string
}

// OpenTap listens on the interface with that index. It needs CAP_NET_RAW.
func OpenTap(index int, c *config.Config) (*Tap, error) {
	program, err := bpf.Assemble(tapFilter(c))
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0) // it gets nothing until it is bound
	if err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1) // before Linux 4.20, the filter drops those
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	if err = errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, tapBuffer/2), // the kernel doubles it
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &filter),
	); err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: swapOrder(unix.ETH_P_ALL)})
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return &Tap{fd, c.LinkKind}, nil
}

// swapOrder converts between the host's byte order and the network's.
func swapOrder(n uint16) uint16 { return binary.NativeEndian.Uint16(be.AppendUint16(nil, n)) }

// tapFilter passes the broadcasts that begin as our frames do, bare or in UDP, and those to HLMP's port.
// It drops those that a node with these settings takes itself.
func tapFilter(c *config.Config) []bpf.Instruction {
	etherType, firstPort, lastPort := uint32(math.MaxUint32), uint32(1), uint32(0) // these match nothing
	switch {
	case c.LinkKind == config.LinkEther:
		etherType = uint32(c.EtherType)
	case c.LinkKind == config.LinkHLMP:
		firstPort, lastPort = hlmpPort, hlmpPort
	case c.Wire == config.WireJava:
		firstPort, lastPort = uint32(c.UDPPort), uint32(c.UDPPort)+javaPorts-1
	default:
		firstPort, lastPort = uint32(c.UDPPort), uint32(c.UDPPort)
	}
	// These are the places of the instructions that jumps lead to.
	const udp, prefix, pass, drop = 8, 18, 20, 21
	jump := func(at uint8, test bpf.JumpTest, value uint32, to uint8) bpf.Instruction {
		return bpf.JumpIf{Cond: test, Val: value, SkipTrue: to - at - 1}
	}
	return []bpf.Instruction{
		0: bpf.LoadExtension{Num: bpf.ExtType},
		1: jump(1, bpf.JumpLessThan, unix.PACKET_BROADCAST, drop),
		2: jump(2, bpf.JumpGreaterThan, unix.PACKET_MULTICAST, drop),
		3: bpf.LoadExtension{Num: bpf.ExtProto},
		4: jump(4, bpf.JumpEqual, etherType, drop),
		5: jump(5, bpf.JumpEqual, unix.ETH_P_IP, udp),
		6: bpf.LoadAbsolute{Off: 0, Size: 4},
		7: bpf.Jump{Skip: prefix - 8},

		udp: bpf.LoadAbsolute{Off: 9, Size: 1},
		9:   jump(9, bpf.JumpNotEqual, unix.IPPROTO_UDP, drop),
		10:  bpf.LoadAbsolute{Off: 6, Size: 2},
		11:  jump(11, bpf.JumpBitsSet, 0x1fff, drop), // a later fragment
		12:  bpf.LoadMemShift{Off: 0},
		13:  bpf.LoadIndirect{Off: 2, Size: 2},
		14:  jump(14, bpf.JumpLessThan, firstPort, 16),
		15:  jump(15, bpf.JumpLessOrEqual, lastPort, drop),
		16:  jump(16, bpf.JumpEqual, hlmpPort, pass),
		17:  bpf.LoadIndirect{Off: 8, Size: 4},

		prefix: bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 8},
		19:     jump(19, bpf.JumpNotEqual, frametype.Magic<<8|frametype.Version, drop),
		pass:   bpf.RetConstant{Val: snapSize},
		drop:   bpf.RetConstant{Val: 0},
	}
}

// Read gives add the sender of each frame that has come since the last call. It does not wait.
func (t *Tap) Read(add func(Stranger)) {
	var packet [snapSize]byte
	for range maxBatch {
		_, from, err := unix.Recvfrom(t.fd, packet[:], 0)
		sender, ok := from.(*unix.SockaddrLinklayer)
		if err != nil || !ok {
			return // there is no more, or the interface went down
		}
		s := Stranger{ID: proto.IDFromMAC([6]byte(sender.Addr[:])), Cause: OtherEtherType, link: config.LinkEther, number: swapOrder(sender.Protocol)}
		if s.number == unix.ETH_P_IP {
			s.Cause, s.link, s.number = OtherPort, config.LinkUDP, be.Uint16(packet[packet[0]&0xf*4+2:]) // the filter has read the port too
			if s.number == hlmpPort {
				s.link = config.LinkHLMP
			}
		}
		if s.link != t.link {
			s.Cause = OtherLink
		}
		add(s)
	}
}

// Close ends the listening.
func (t *Tap) Close() error { return unix.Close(t.fd) }
