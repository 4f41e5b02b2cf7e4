// Package client lets a Go program exchange messages through the node that runs on its host.
//
// A [Conn] is a net.PacketConn on one port, and works like UDP. [Send] gives one message a class,
// a place or a guarantee of delivery.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/reliable"
)

const (
	// DefaultSocket is the control socket of a node that was started without --socket.
	DefaultSocket = control.DefaultSocket

	// DefaultPatience is the default of Message.Patience.
	DefaultPatience = time.Minute
)

// An Addr is a port on a node.
type Addr struct {
	Node proto.Address
	Port uint16
}

// ParseAddr returns the port on the node with that ID or mesh IP address.
func ParseAddr(node string, port uint16) (Addr, error) {
	address, err := proto.ParseAddress(node)
	return Addr{address, port}, err
}

// Network is "kimono".
func (Addr) Network() string { return "kimono" }

func (a Addr) String() string { return net.JoinHostPort(a.Node.String(), strconv.Itoa(int(a.Port))) }

// A Message is what Send takes. Only To is needed.
type Message struct {
	To      Addr
	Payload []byte // up to proto.MaxPayload bytes, or reliable.MaxMessage when Reliable is set

	ReplyPort uint16        // the port that the receiver sees as the source
	Class     proto.Class   // proto.Communication goes ahead of the default, proto.Regular
	Place     *geo.Position // where the destination is, which spares the look-up

	// Reliable has the message delivered exactly once, or else Send fail. It fails when Patience
	// passes without progress.
	Reliable bool
	Patience time.Duration

	// Safe is HLMP's safe unicast, and needs that protocol: Send returns once the destination node
	// has confirmed the message, or fails when the router gives up. If Reliable is set too, Safe is ignored.
	Safe bool
}

// Send sends m through the node at socket.
//
// It returns once a plain message is queued for its first hop. If the node drops it before that,
// errors.Is finds the proto.Reason in the error. It returns nil for a reliable message once a
// listener at the destination has read it, and errors.Is finds the errors of package reliable.
func Send(ctx context.Context, socket string, m Message) error {
	if err := checkSize(len(m.Payload), m.Reliable); err != nil {
		return err
	}
	r := control.Request{
		Op: control.OpSend, To: m.To.Node.String(), Port: m.To.Port, From: m.ReplyPort,
		Class: m.Class, Place: m.Place, Payload: m.Payload, Safe: m.Safe && !m.Reliable,
	}
	if m.Reliable {
		r.Patience = cmp.Or(max(m.Patience, 0), DefaultPatience)
	}
	_, err := control.Call(ctx, socket, r)
	for _, known := range []error{
		reliable.ErrBusy, reliable.ErrNoAnswer, reliable.ErrNoListener, reliable.ErrNotTaken, reliable.ErrTimeout, reliable.ErrForgotten,
	} {
		if err != nil && err.Error() == known.Error() {
			return known
		}
	}
	return err
}

func checkSize(size int, isReliable bool) error {
	switch {
	case isReliable && size > reliable.MaxMessage:
		return reliable.ErrTooLarge
	case !isReliable && size > proto.MaxPayload:
		return control.Failure{
			Text:   fmt.Sprintf("the message is larger than %d bytes; a reliable one may have 1 MiB", proto.MaxPayload),
			Reason: proto.Oversized,
		}
	}
	return nil
}

// An Event has a Time and a Kind, and the Node and the Address that proto.EventKind describes.
type Event = control.Event

// Watch calls f with the joining of each node that is in the mesh, and then with each event as it
// happens, until ctx ends, f fails or the node stops. Of the protocols, hlmp gives events.
func Watch(ctx context.Context, socket string, f func(Event) error) error {
	c, reply, err := control.Open(ctx, socket, control.Request{Op: control.OpWatch})
	if err != nil {
		return err
	}
	defer c.Close()
	defer context.AfterFunc(ctx, func() { c.Close() })()
	for {
		for _, e := range reply.Events {
			if err := f(e); err != nil {
				return err
			}
		}
		reply = control.Reply{}
		switch err := c.Get(&reply); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return fmt.Errorf("the node at %s has stopped", socket)
		case reply.Error != "":
			return errors.New(reply.Error)
		}
	}
}
