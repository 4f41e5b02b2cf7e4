// Package hlmplink is HLMP's own transport: UDP multicast for floods, and a TCP connection to each
// neighbour for the rest. link.HLMP wraps it as a link.Link.
package hlmplink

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
	tcpPort, udpPort = 30001, 30002

	lengthSize    = 4  // bytes of the length that precedes each message
	batch         = 64 // the most that one Read or Write moves
	receiveBuffer = 4 << 20

	// maxPeers is how many neighbours' addresses are remembered.
	maxPeers = 1024

	// A neighbour that has not yet sent its ID gets a temporary one: anonymous plus its IP address.
	anonymous proto.ID = 0xfe << 40
)

var multicastGroup = ipv4{224, 0, 0, 2}

type ipv4 = [4]byte

// A Receiver is a link.Receiver. It may call Write, which closes no socket.
type Receiver interface {
	Receive(from proto.ID, frame []byte)
	Report(to proto.ID, frame []byte, outcome proto.Outcome)
}

// A Transport holds one node's sockets. Its descriptor is an epoll set of them all.
type Transport struct {
	device               string
	self                 proto.ID
	epoll, udp, listener int

	ids       map[ipv4]proto.ID
	addresses map[proto.ID]ipv4
	streams   map[int]*stream  // by descriptor
	current   map[ipv4]*stream // the one to write to

	drops map[proto.Reason]uint64

	events             [batch]unix.EpollEvent
	datagram, incoming [proto.MaxFrame]byte
	outgoing           [proto.MaxFrame]byte
}

// Open binds the ports on the named interface, for the node self.
func Open(name string, index int, self proto.ID) (*Transport, error) {
	l := &Transport{
		device: name, self: self, epoll: -1, udp: -1, listener: -1,
		ids: map[ipv4]proto.ID{}, addresses: map[proto.ID]ipv4{},
		streams: map[int]*stream{}, current: map[ipv4]*stream{}, drops: map[proto.Reason]uint64{},
	}
	var err error
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	if err = l.openUDP(index); err != nil {
		err = fmt.Errorf("opening UDP port %d: %w", udpPort, err)
	} else if err = l.listen(); err != nil {
		err = fmt.Errorf("opening TCP port %d: %w", tcpPort, err)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// socket opens a socket that is bound to the interface.
func (l *Transport) socket(kind int) (int, error) {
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

func (l *Transport) watch(op, fd int, events uint32) error {
	return unix.EpollCtl(l.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

func (l *Transport) openUDP(index int) (err error) {
	if l.udp, err = l.socket(unix.SOCK_DGRAM); err != nil {
		return err
	}
	_ = unix.SetsockoptInt(l.udp, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer) // the kernel clamps, and does not refuse
	return errors.Join(
		unix.Bind(l.udp, &unix.SockaddrInet4{Port: udpPort}),
		unix.SetsockoptIPMreqn(l.udp, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: multicastGroup, Ifindex: int32(index)}),
		unix.SetsockoptInt(l.udp, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		l.watch(unix.EPOLL_CTL_ADD, l.udp, unix.EPOLLIN),
	)
}

// Fd is readable when Read has work.
func (l *Transport) Fd() int { return l.epoll }

// Drops counts the messages that arrived and were discarded.
func (l *Transport) Drops() map[proto.Reason]uint64 { return maps.Clone(l.drops) }

// Close closes every socket.
func (l *Transport) Close() error {
	for fd := range l.streams {
		unix.Close(fd)
	}
	clear(l.streams)
	return errors.Join(unix.Close(l.udp), unix.Close(l.listener), unix.Close(l.epoll))
}

// Read gives r the messages and the delivery reports, and returns whether more may be waiting.
func (l *Transport) Read(r Receiver) (more bool) {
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
		l.reportAcked(s, r)
	}
	return more
}

func (l *Transport) readDatagrams(r Receiver) (more bool) {
	for range batch {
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
			l.deliver(r, from.Addr, l.datagram[lengthSize:][:size])
		}
	}
	return true
}

// deliver gives r a message from a neighbour, and learns from it who that is.
func (l *Transport) deliver(r Receiver, from ipv4, message []byte) {
	if id := hlmp.Neighbor(message); id != 0 && id != l.self {
		l.learn(id, from)
		if l.self < id && l.current[from] == nil { // only one side connects, so that there is one connection
			l.dial(from)
		}
	}
	id, known := l.ids[from]
	if !known {
		id = anonymous | proto.ID(binary.BigEndian.Uint32(from[:]))
	}
	r.Receive(id, hlmp.Wrap(l.incoming[:], message, l.self, id))
}

// learn pairs an ID with an address. When there are too many, it forgets those with no connection.
func (l *Transport) learn(id proto.ID, at ipv4) {
	if l.ids[at] == id {
		return
	}
	delete(l.addresses, l.ids[at])
	if old, moved := l.addresses[id]; moved {
		delete(l.ids, old)
	}
	if len(l.ids) >= maxPeers {
		maps.DeleteFunc(l.ids, func(ip ipv4, _ proto.ID) bool { return l.current[ip] == nil })
		maps.DeleteFunc(l.addresses, func(_ proto.ID, ip ipv4) bool { return l.current[ip] == nil })
	}
	l.ids[at], l.addresses[id] = id, at
}

// Write sends the first n frames. When n is zero, the error is a proto.Reason or a unix.Errno.
func (l *Transport) Write(frames []proto.Frame) (n int, err error) {
	own, err := l.ownAddress()
	for err == nil && n < min(len(frames), batch) {
		if err = l.write(&frames[n], own); err == nil {
			n++
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

// ownAddress asks the kernel each time, since the interface's address may come late or change.
func (l *Transport) ownAddress() (netip.Addr, error) {
	request, err := unix.NewIfreq(l.device)
	if err != nil || unix.IoctlIfreq(l.udp, unix.SIOCGIFADDR, request) != nil {
		return netip.Addr{}, noAddress
	}
	b, _ := request.Inet4Addr() // SIOCGIFADDR returns only IPv4
	return netip.AddrFrom4(ipv4(b)), nil
}

func (l *Transport) write(f *proto.Frame, own netip.Addr) error {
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
		return unix.Sendto(l.udp, b, 0, &unix.SockaddrInet4{Addr: multicastGroup, Port: udpPort})
	case !known:
		return unix.EHOSTUNREACH
	case !overTCP:
		return unix.Sendto(l.udp, b, 0, &unix.SockaddrInet4{Addr: to, Port: udpPort})
	case l.current[to] == nil && !l.dial(to):
		return unix.EHOSTUNREACH
	case f.Watch:
		return l.push(l.current[to], b, f.To)
	}
	return l.push(l.current[to], b, 0)
}
