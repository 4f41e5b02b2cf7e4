package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/proto"
)

// A Conn gets the messages, plain and reliable, that come to one port, and sends plain ones from it.
// Many goroutines may use it at once.
type Conn struct {
	conn    *control.Conn
	local   Addr
	reading sync.Mutex

	writing  sync.Mutex
	deadline struct {
		sync.Mutex
		write     time.Time // the caller's deadline
		suspended bool      // while a confirmation is being written
	}
}

var _ net.PacketConn = (*Conn)(nil)

// Listen claims a port on the node at socket. Port 0 is a port like any other, and the one that
// "kimono send" and "kimono recv" use by default.
func Listen(ctx context.Context, socket string, port uint16) (*Conn, error) {
	conn, reply, err := control.Open(ctx, socket, control.Request{Op: control.OpListen, Port: port})
	if err != nil {
		return nil, err
	}
	return &Conn{conn: conn, local: Addr{proto.Address{ID: reply.ID}, port}}, nil
}

// ReadFrom reads the next message into p, and confirms it to its sender if it is reliable. A message
// that p cannot hold gives io.ErrShortBuffer and the part that fits, and is not confirmed.
func (c *Conn) ReadFrom(p []byte) (int, net.Addr, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	for {
		m, err := c.next()
		if err != nil {
			return 0, nil, err
		}
		late, fits := m.Ticket != 0 && control.Uptime() > m.TakeBy, len(m.Payload) <= len(p)
		if m.Ticket != 0 {
			c.confirm(m.Ticket, fits && !late)
		}
		if late { // the sender is told that this message failed
			continue
		}
		if !fits {
			err = io.ErrShortBuffer
		}
		return copy(p, m.Payload), Addr{proto.Address{ID: m.Source}, m.SourcePort}, err
	}
}

func (c *Conn) next() (*control.Message, error) {
	var reply control.Reply
	switch err := c.conn.Get(&reply); {
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), err == nil && reply.Message == nil:
		return nil, control.Failure{Text: "the node has stopped", Reason: proto.Stopped}
	case err != nil:
		return nil, err
	}
	return reply.Message, nil
}

// confirm tells the node whether a message was taken, even after the write deadline.
func (c *Conn) confirm(ticket uint64, taken bool) {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.suspendDeadline(true)
	defer c.suspendDeadline(false)
	_ = c.conn.Put(control.Request{Op: control.OpSettle, Ticket: ticket, Taken: taken}) // if the node has gone, the next read says so
}

func (c *Conn) suspendDeadline(suspended bool) {
	c.deadline.Lock()
	defer c.deadline.Unlock()
	c.deadline.suspended = suspended
	_ = c.applyWriteDeadline() // fails only once c is closed
}

func (c *Conn) applyWriteDeadline() error {
	if c.deadline.suspended {
		return c.conn.SetWriteDeadline(time.Time{})
	}
	return c.conn.SetWriteDeadline(c.deadline.write)
}

// WriteTo sends up to proto.MaxPayload bytes to an Addr, as a plain, regular message. As with UDP,
// nil does not mean that it will arrive.
func (c *Conn) WriteTo(p []byte, addr net.Addr) (int, error) {
	to, ok := addr.(Addr)
	if !ok {
		return 0, fmt.Errorf("%v is not a client.Addr", addr)
	}
	if _, err := proto.ParseAddress(to.Node.String()); err != nil {
		return 0, err
	}
	if err := checkSize(len(p), false); err != nil {
		return 0, err
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	if err := c.conn.Put(control.Request{Op: control.OpPost, To: to.Node.String(), Port: to.Port, Payload: p}); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Close frees the port.
func (c *Conn) Close() error { return c.conn.Close() }

// LocalAddr is an Addr with the node's ID.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// SetDeadline sets both deadlines.
func (c *Conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline is as in net.PacketConn.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.conn.SetReadDeadline(t) }

// SetWriteDeadline is as in net.PacketConn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.deadline.Lock()
	defer c.deadline.Unlock()
	c.deadline.write = t
	return c.applyWriteDeadline()
}
