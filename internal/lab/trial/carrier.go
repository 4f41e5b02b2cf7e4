package trial

import (
	"cmp"
	"context"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
)

const (
	port      = 9       // discard, for a flow that has no port of its own
	expedited = 46 << 2 // the traffic class that makes an IP packet a communication one

	receiveBuffer = 4 << 20     // bytes, for the packets that a hold releases all at once
	addressAge    = time.Second // after which the carrier looks again whether a daemon has chosen an address
)

// A carrier has the applications' sockets on the nodes, which it opens as they are needed.
type carrier struct {
	lab    *lab.Lab
	flight *scenario.Flight
	ours   bool // the daemon is kimono
	read   func(node int, conn net.PacketConn)

	senders   map[flow]syscall.RawConn
	receiving map[end]bool
	addresses map[int]seenAddress // by the node's index
	listening map[int]bool        // for messages, by the node's index
	open      []io.Closer
}

// An end is a UDP port on the node with an index.
type end struct {
	node int
	port uint16
}

type seenAddress struct {
	netip.Addr
	at time.Time
}

func newCarrier(l *lab.Lab, c *lab.Config, read func(int, net.PacketConn)) carrier {
	return carrier{
		lab: l, flight: c.Flight, ours: c.Daemon == "", read: read,
		senders: map[flow]syscall.RawConn{}, addresses: map[int]seenAddress{},
		receiving: map[end]bool{}, listening: map[int]bool{},
	}
}

// prepare opens sockets at both ends of p, and returns a function that sends its payload. A packet
// that the sender's own node refuses counts as lost.
func (c *carrier) prepare(ctx context.Context, p scenario.Packet) (send func([]byte), err error) {
	if c.ours && p.Placed {
		return c.prepareMessage(ctx, p)
	}
	return c.prepareUDP(p)
}

// prepareMessage is for a sender who knows where the destination is, which IP has no way to say.
func (c *carrier) prepareMessage(ctx context.Context, p scenario.Packet) (send func([]byte), err error) {
	if !c.listening[p.To] {
		conn, err := client.Listen(ctx, c.lab.Socket(p.To+1), port)
		if err != nil {
			return nil, err
		}
		c.listening[p.To], c.open = true, append(c.open, conn)
		c.read(p.To, conn)
	}
	place := c.flight.Place(p.To)
	m := client.Message{To: client.Addr{Node: proto.Address{ID: lab.ID(p.To + 1)}, Port: port}, Class: p.Class, Place: &place}
	return func(payload []byte) {
		m.Payload = payload
		go client.Send(ctx, c.lab.Socket(p.From+1), m) //nolint:errcheck // it may wait while the node holds the packet
	}, nil
}

func (c *carrier) prepareUDP(p scenario.Packet) (send func([]byte), err error) {
	from, err := c.sender(p)
	if err != nil {
		return nil, err
	}
	sink := end{p.To, cmp.Or(p.Port, port)}
	if err := c.listen(sink); err != nil {
		return nil, err
	}
	address, err := c.address(p.To)
	if err != nil {
		return nil, err
	}
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: address.As16(), Port: int(sink.port)}
	if address.Is4() {
		to = &unix.SockaddrInet4{Addr: address.As4(), Port: int(sink.port)} // a socket for both versions takes this too
	}
	return func(payload []byte) {
		// A send that waited for room in its socket would hold up the other flows.
		_ = from.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), payload, unix.MSG_DONTWAIT, to) })
	}, nil
}

// sender is the socket of p's flow. Each flow has its own, as each application would.
func (c *carrier) sender(p scenario.Packet) (syscall.RawConn, error) {
	if raw := c.senders[flowOf(p)]; raw != nil {
		return raw, nil
	}
	conn, err := c.socket(end{p.From, p.Port})
	if err != nil {
		return nil, err
	}
	if p.Class == proto.Communication {
		_ = ipv6.NewConn(conn).SetTrafficClass(expedited) // it fails on a kernel without IPv6
		if err := ipv4.NewConn(conn).SetTOS(expedited); err != nil {
			return nil, err
		}
	}
	raw, err := conn.SyscallConn()
	c.senders[flowOf(p)] = raw
	return raw, err
}

func (c *carrier) listen(at end) error {
	if c.receiving[at] {
		return nil
	}
	conn, err := c.socket(at)
	if err != nil {
		return err
	}
	c.receiving[at] = true
	c.read(at.node, conn)
	return conn.SetReadBuffer(receiveBuffer)
}

func (c *carrier) socket(at end) (conn *net.UDPConn, err error) {
	if err := c.lab.Do(at.node+1, func() error {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: int(at.port)})
		return err
	}); err != nil {
		return nil, err
	}
	c.open = append(c.open, conn)
	return conn, nil
}

// address is the node's mesh address, unless another daemon has given it an IPv6 address of its own choosing.
func (c *carrier) address(node int) (netip.Addr, error) {
	known := c.addresses[node]
	if known.Is6() || time.Since(known.at) < addressAge {
		return known.Addr, nil
	}
	address := lab.Address(node + 1)
	if c.ours {
		return address, nil
	}
	err := c.lab.Do(node+1, func() error {
		all, err := netlink.AddrList(nil, netlink.FAMILY_V6)
		for _, a := range all {
			if a.IP.IsGlobalUnicast() {
				address, _ = netip.AddrFromSlice(a.IP)
			}
		}
		return err
	})
	c.addresses[node] = seenAddress{address, time.Now()}
	return address, err
}

func (c *carrier) close() {
	for _, conn := range c.open {
		conn.Close()
	}
}
