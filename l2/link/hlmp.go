package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/hlmp"
)

// Why HLMP's link loses a frame, besides the reasons of every link.
const (
	noAddress proto.Reason = "link_no_address" // the interface has no IPv4 address
	badLength proto.Reason = "bad_length"      // a message is not as long as it says
)

const (
	// The ports are those of the protocol's Java library, as is the group.
	hlmpTCPPort, hlmpUDPPort = 30001, 30002

	lengthSize = 4 // precedes each message

	// maxPeers is how many neighbours' addresses are remembered.
	maxPeers = 1024

	// nameless, joined with its IP address, stands for a neighbour that has not yet said who it is.
	nameless proto.ID = 0xfe << 40
)

var hlmpGroup = ipv4{224, 0, 0, 2}

type ipv4 = [4]byte

// An hlmpLink carries floods by UDP multicast, and the rest by a TCP connection to each neighbour.
// Its descriptor is an epoll set of all its sockets. A Receiver may call Write, which closes none.
type hlmpLink struct {
	device               string
	self                 proto.ID
	epoll, udp, listener int

	names     map[ipv4]proto.ID
	addresses map[proto.ID]ipv4
	streams   map[int]*stream  // by descriptor
	current   map[ipv4]*stream // the one to write to

	drops map[proto.Reason]uint64

	events             [Batch]unix.EpollEvent
	datagram, incoming [proto.MaxFrame]byte
	outgoing           [proto.MaxFrame]byte
}

// HLMP opens that protocol's own transport on the named interface, for the node self. It carries
// only the frames of package hlmp, and from Linux 5.7 it needs no rights. It reports a frame as
// acknowledged when the neighbour's TCP has, and as failed when the connection ends before that.
func HLMP(name string, index int, self proto.ID) (Link, error) {
	l := &hlmpLink{
		device: name, self: self, epoll: -1, udp: -1, listener: -1,
		names: map[ipv4]proto.ID{}, addresses: map[proto.ID]ipv4{},
		streams: map[int]*stream{}, current: map[ipv4]*stream{}, drops: map[proto.Reason]uint64{},
	}
	var err error
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	if err = l.openUDP(index); err != nil {
		err = fmt.Errorf("opening UDP port %d: %w", hlmpUDPPort, err)
	} else if err = l.listen(); err != nil {
		err = fmt.Errorf("opening TCP port %d: %w", hlmpTCPPort, err)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// socket returns one that is tied to the interface.
func (l *hlmpLink) socket(kind int) (int, error) {
	fd, err := unix.Socket(unix.AF_INET, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	if err := unix.BindToDevice(fd, l.device); err != nil {
		unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

func (l *hlmpLink) watch(op, fd int, events uint32) error {
	return unix.EpollCtl(l.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

func (l *hlmpLink) openUDP(index int) (err error) {
	if l.udp, err = l.socket(unix.SOCK_DGRAM); err != nil {
		return err
	}
	_ = unix.SetsockoptInt(l.udp, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer) // the kernel clamps, and does not refuse
	return errors.Join(
		unix.Bind(l.udp, &unix.SockaddrInet4{Port: hlmpUDPPort}),
		unix.SetsockoptIPMreqn(l.udp, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: hlmpGroup, Ifindex: int32(index)}),
		unix.SetsockoptInt(l.udp, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		l.watch(unix.EPOLL_CTL_ADD, l.udp, unix.EPOLLIN),
	)
}

func (l *hlmpLink) Fd() int    { return l.epoll }
func (l *hlmpLink) Acks() bool { return true }

func (l *hlmpLink) Stats() Stats {
	return Stats{Filter: "none", Drops: maps.Clone(l.drops)}
}

func (l *hlmpLink) Close() error {
	for fd := range l.streams {
		unix.Close(fd)
	}
	clear(l.streams)
	return errors.Join(unix.Close(l.udp), unix.Close(l.listener), unix.Close(l.epoll))
}

func (l *hlmpLink) Read(r Receiver) (more bool) {
	n, _ := unix.EpollWait(l.epoll, l.events[:], 0) // after a signal, the set is still readable
	for _, event := range l.events[:max(n, 0)] {
		switch fd := int(event.Fd); {
		case fd == l.udp:
			more = l.readDatagrams(r)
		case fd == l.listener:
			l.accept(r)
		case l.streams[fd] != nil:
			l.serve(l.streams[fd], r)
		}
	}
	for _, s := range l.streams {
		l.settle(s, r)
	}
	return more
}

func (l *hlmpLink) readDatagrams(r Receiver) (more bool) {
	for range Batch {
		n, source, err := unix.Recvfrom(l.udp, l.datagram[:], 0)
		from, ok := source.(*unix.SockaddrInet4)
		if err != nil || !ok {
			return false
		}
		switch size := int64(binary.LittleEndian.Uint32(l.datagram[:])); {
		case n < lengthSize || size > int64(n-lengthSize):
			l.drops[badLength]++
		case size > hlmp.MaxDatagram:
			l.drops[proto.Oversized]++
		default:
			l.hand(r, from.Addr, l.datagram[lengthSize:][:size])
		}
	}
	return true
}

// hand gives r a message from a neighbour, and learns from it who that is.
func (l *hlmpLink) hand(r Receiver, from ipv4, message []byte) {
	if id := hlmp.Neighbor(message); id != 0 && id != l.self {
		l.learn(id, from)
		if l.self < id && l.current[from] == nil { // one side calls, so that there is one connection
			l.dial(from)
		}
	}
	id, known := l.names[from]
	if !known {
		id = nameless | proto.ID(binary.BigEndian.Uint32(from[:]))
	}
	r.Receive(id, hlmp.Wrap(l.incoming[:], message, l.self, id))
}

// learn pairs an ID with an address. When there are too many, it forgets those with no connection.
func (l *hlmpLink) learn(id proto.ID, at ipv4) {
	if l.names[at] == id {
		return
	}
	delete(l.addresses, l.names[at])
	if old, moved := l.addresses[id]; moved {
		delete(l.names, old)
	}
	if len(l.names) >= maxPeers {
		maps.DeleteFunc(l.names, func(ip ipv4, _ proto.ID) bool { return l.current[ip] == nil })
		maps.DeleteFunc(l.addresses, func(_ proto.ID, ip ipv4) bool { return l.current[ip] == nil })
	}
	l.names[at], l.addresses[id] = id, at
}

func (l *hlmpLink) Write(frames []proto.Frame) (n int, err error) {
	own, err := l.ownAddress()
	for err == nil && n < min(len(frames), Batch) {
		if err = l.write(&frames[n], own); err == nil {
			n++
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

// ownAddress asks each time, since the interface may get its address late, or another.
func (l *hlmpLink) ownAddress() (netip.Addr, error) {
	request, err := unix.NewIfreq(l.device)
	if err != nil || unix.IoctlIfreq(l.udp, unix.SIOCGIFADDR, request) != nil {
		return netip.Addr{}, noAddress
	}
	b, _ := request.Inet4Addr() // it is what was asked for
	return netip.AddrFrom4(ipv4(b)), nil
}

func (l *hlmpLink) write(f *proto.Frame, own netip.Addr) error {
	b, overTCP, err := hlmp.Unwrap(l.outgoing[:lengthSize], f.Bytes, own)
	if err != nil {
		return err
	}
	binary.LittleEndian.PutUint32(b, uint32(len(b)-lengthSize))
	to, known := l.addresses[f.To]
	switch {
	case f.To == proto.Broadcast && overTCP:
		for _, s := range l.current {
			_ = l.push(s, b, 0) // like any broadcast, it may miss a neighbour
		}
		return nil
	case f.To == proto.Broadcast:
		return l.writeDatagram(hlmpGroup, b)
	case !known:
		return Refused
	case !overTCP:
		return l.writeDatagram(to, b)
	case l.current[to] == nil && !l.dial(to):
		return Refused
	case f.Watch:
		return l.push(l.current[to], b, f.To)
	}
	return l.push(l.current[to], b, 0)
}

func (l *hlmpLink) writeDatagram(to ipv4, b []byte) error {
	switch err := unix.Sendto(l.udp, b, 0, &unix.SockaddrInet4{Addr: to, Port: hlmpUDPPort}); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
		return ErrCongested
	case errors.Is(err, unix.ENETDOWN), errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.ENODEV):
		return Down
	}
	return Refused
}
