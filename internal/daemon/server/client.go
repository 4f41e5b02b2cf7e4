package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/hlmp"
	"github.com/kimononet/kimono/proto/reliable"
)

// A port that is in use is tried again for a moment: its listener may have closed just before.
const portTries, portPause = 25, 10 * time.Millisecond

// serveClient answers one client, and closes its connection.
func (n *Node) serveClient(ctx context.Context, c *control.Conn) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { c.Close() })

	var r control.Request
	_ = c.SetReadDeadline(time.Now().Add(requestTime)) // these fail only once c is closed
	err := c.Get(&r)
	_ = c.SetReadDeadline(time.Time{})
	var reply control.Reply
	switch {
	case err != nil:
	case r.Op == control.OpListen:
		err = n.listen(ctx, c, r.Port)
	default:
		tasks.Go(func() { // a client that hangs up has withdrawn its request
			_, _ = c.Read(make([]byte, 1))
			cancel()
		})
		if r.Op == control.OpWatch {
			err = n.watch(ctx, c)
		} else {
			reply, err = n.answer(ctx, r)
		}
	}
	if err != nil {
		reply = failure(err)
	}
	_ = c.SetWriteDeadline(time.Now().Add(requestTime))
	_ = c.Put(reply) // if this fails, the client has gone
}

func (n *Node) answer(ctx context.Context, r control.Request) (reply control.Reply, err error) {
	switch r.Op {
	case control.OpStatus:
		reply.Status, err = n.Status()
		reply.Goroutines = runtime.NumGoroutine()
	case control.OpNeighbors:
		reply.Neighbors, err = n.Neighbors()
	case control.OpNodes:
		reply.Nodes, err = n.Nodes(ctx)
	case control.OpResolve:
		reply.ID, err = n.Resolve(ctx, r.To)
	case control.OpSend, control.OpPing, control.OpTrace:
		return n.send(ctx, r)
	default:
		err = fmt.Errorf("the node does not know the request %q: restart it, if kimono has been upgraded", r.Op)
	}
	return reply, err
}

func (n *Node) send(ctx context.Context, r control.Request) (reply control.Reply, err error) {
	switch p, err := packet(r); {
	case err != nil:
		return reply, err
	case r.Op == control.OpSend && r.Patience <= 0 && !r.Safe:
		return reply, n.Engine.Send(ctx, p)
	case p.To.ID == proto.Broadcast:
		return reply, errors.New("only a plain message can go to every node: name one")
	case r.Op != control.OpSend:
		return n.echo(ctx, p, r.Op)
	case !r.Safe:
		return reply, n.Engine.SendReliable(ctx, p, r.Patience)
	case !protocols.AbilitiesOf(n.Protocol).Events:
		return reply, fmt.Errorf("the protocol %s has no safe messages: make it reliable instead", n.Protocol)
	default:
		return reply, n.Engine.SendSafe(ctx, p)
	}
}

func packet(r control.Request) (p proto.Packet, err error) {
	p = proto.Packet{Class: r.Class, Port: r.Port, SourcePort: r.From, Payload: r.Payload}
	if p.To, err = proto.ParseAddress(r.To); err != nil || r.Place == nil {
		return p, err
	}
	p.Place, p.Placed = *r.Place, true
	return p, p.Place.Check()
}

func (n *Node) echo(ctx context.Context, p proto.Packet, op control.Op) (control.Reply, error) {
	p.Service, p.Payload = proto.Trace, nil
	if op == control.OpPing { // a unique payload lets the engine match a drop to this ping
		p.Service, p.Payload = proto.Echo, []byte(rand.Text())
	}
	start := time.Now()
	back, err := n.Engine.Echo(ctx, p)
	echo := control.Echo{From: back.Source, Name: n.Name(back.Source), RTT: float64(time.Since(start).Microseconds()) / 1e3, Back: back.Hops}
	if op == control.OpPing {
		return control.Reply{Echo: &echo}, err
	}
	hops := control.HopsOf(back.Payload)
	for i := range hops {
		hops[i].Name = n.Name(hops[i].ID)
	}
	return control.Reply{Trace: &control.Trace{Echo: echo, Hops: hops}}, err
}

// listen passes a port's messages to the client, and the client's to the mesh, until either ends.
func (n *Node) listen(ctx context.Context, c *control.Conn, port uint16) error {
	l, err := n.Engine.Listen(port)
	for try := 0; errors.Is(err, l2.ErrPortInUse) && try < portTries; try++ {
		time.Sleep(portPause)
		l, err = n.Engine.Listen(port)
	}
	if err != nil {
		return fmt.Errorf("port %d: %w", port, err)
	}
	defer l.Close()

	ctx, cancel := context.WithCancel(ctx)
	go func() { // reads to the end, since the client's last request may settle a message
		defer cancel()
		n.readRequests(c, l, port)
	}()
	for reply := (control.Reply{ID: n.ID}); c.Put(reply) == nil; {
		d, err := l.Next(ctx)
		if err != nil {
			return err
		}
		reply = control.Reply{Message: &control.Message{Source: d.Source, SourcePort: d.SourcePort, Payload: d.Payload}}
		if d.Ticket != 0 {
			reply.Message.Ticket, reply.Message.TakeBy = uint64(d.Ticket), control.Uptime()+time.Until(d.TakeBy)
		}
	}
	<-ctx.Done()
	return ctx.Err()
}

// readRequests carries out a listener's requests, until it hangs up or sends a bad one.
func (n *Node) readRequests(c *control.Conn, l *l2.Listener, port uint16) {
	for {
		var r control.Request
		if c.Get(&r) != nil {
			return
		}
		if r.Op == control.OpSettle {
			l.Settle(reliable.Ticket(r.Ticket), r.Taken)
			continue
		}
		p, err := packet(r)
		if err != nil || r.Op != control.OpPost {
			return
		}
		p.SourcePort = port
		n.Engine.Post(p)
	}
}

// advice has a message for each drop that a sender can do something about.
var advice = map[proto.Reason]string{
	proto.NotFound:    "no node answered to that name; check it, and see \"kimono nodes\"",
	proto.NoFix:       "this node does not know where it is; see the fix in \"kimono status\"",
	proto.Unreachable: "there is no path to it; see \"kimono neighbors\"",
	proto.Oversized:   fmt.Sprintf("a message holds at most %d bytes, unless it is reliable", proto.MaxPayload),
	proto.QueueFull:   "the link is slower than the traffic; send less, or make the message reliable",
	proto.HoldFull:    "too many packets wait for a path; try again later",
	proto.RateLimit:   "this node sends too many floods or look-ups; send more slowly",
	proto.Stopped:     "the node has stopped",
	hlmp.NoAck:        "no confirmation came, though it was sent again and again; it may or may not have arrived",
	link.Down:         "the interface is down; see \"kimono status\"",
}

func failure(err error) control.Reply {
	var why proto.Reason
	if !errors.As(err, &why) {
		return control.Reply{Error: err.Error()}
	}
	text, known := advice[why]
	if !known {
		text = "the node dropped the packet as " + string(why)
	}
	return control.Reply{Error: text, Reason: why}
}
