package trial

import (
	"context"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
)

const (
	port      = 9           // discard
	expedited = 46 << 2     // the traffic class that makes an IP packet a communication one
	maxBlock  = time.Second // that a send may wait for room in its socket
)

// A carrier has the applications' sockets on the nodes, which it opens as they are needed.
type carrier struct {
	lab    *lab.Lab
	flight *scenario.Flight
	ours   bool // the daemon is kimono
	read   func(node int, conn net.PacketConn)

	udp       map[int]*net.UDPConn // all three maps are keyed by the node's index
	addresses map[int]netip.Addr
	listening map[int]bool
	open      []io.Closer
}

func newCarrier(l *lab.Lab, c *lab.Config, read func(int, net.PacketConn)) carrier {
	return carrier{
		lab: l, flight: c.Flight, ours: c.Daemon == "", read: read,
		udp: map[int]*net.UDPConn{}, addresses: map[int]netip.Addr{}, listening: map[int]bool{},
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
	from, err := c.socket(p.From)
	if err != nil {
		return nil, err
	}
	if _, err := c.socket(p.To); err != nil {
		return nil, err
	}
	to, err := c.address(p.To)
	if err != nil {
		return nil, err
	}
	class := 0
	if p.Class == proto.Communication {
		class = expedited
	}
	if to.Is4() {
		err = ipv4.NewConn(from).SetTOS(class)
	} else {
		err = ipv6.NewConn(from).SetTrafficClass(class)
	}
	return func(payload []byte) {
		_ = from.SetWriteDeadline(time.Now().Add(maxBlock))
		_, _ = from.WriteToUDPAddrPort(payload, netip.AddrPortFrom(to, port))
	}, err
}

func (c *carrier) socket(node int) (conn *net.UDPConn, err error) {
	if conn := c.udp[node]; conn != nil {
		return conn, nil
	}
	if err := c.lab.Do(node+1, func() error {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: port})
		return err
	}); err != nil {
		return nil, err
	}
	c.udp[node], c.open = conn, append(c.open, conn)
	c.read(node, conn)
	return conn, nil
}

// address is the node's mesh address, unless another daemon has given it an IPv6 address of its own choosing.
func (c *carrier) address(node int) (netip.Addr, error) {
	address, known := c.addresses[node]
	if known {
		return address, nil
	}
	address = lab.Address(node + 1)
	if c.ours {
		return address, nil
	}
	err := c.lab.Do(node+1, func() error {
		all, err := netlink.AddrList(nil, netlink.FAMILY_V6)
		for _, a := range all {
			if a.IP.IsGlobalUnicast() {
				address, _ = netip.AddrFromSlice(a.IP)
				c.addresses[node] = address
			}
		}
		return err
	})
	return address, err
}

func (c *carrier) close() {
	for _, conn := range c.open {
		conn.Close()
	}
}
