package demo

import (
	"context"
	"fmt"
	"net"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/proto"
)

const (
	echoID        = 0x6b6d // tells our pings from a user's on the same node
	traceInterval = 250 * time.Millisecond
	traceTimeout  = 2 * time.Second
)

type reply struct {
	sequence int
	at       time.Duration
}

// A probe sits on the station. Its pings are ICMP, through the TUN device like any program's;
// its traces are those of "kimono trace".
type probe struct {
	lab     *lab.Lab
	began   time.Time
	socket  *net.IPConn
	replies chan reply
	routes  chan route
}

// newProbe starts a probe, which lasts until ctx ends.
func newProbe(ctx context.Context, l *lab.Lab) (*probe, error) {
	p := &probe{lab: l, began: time.Now(), replies: make(chan reply), routes: make(chan route)}
	if err := l.Do(station, func() (err error) {
		p.socket, err = net.ListenIP("ip4:icmp", nil)
		return err
	}); err != nil {
		return nil, fmt.Errorf("opening a socket for pings: %w", err)
	}
	context.AfterFunc(ctx, func() { p.socket.Close() })
	go p.listen(ctx)
	go p.trace(ctx)
	return p, nil
}

// now is the demo's clock. It leaves out the daemons' start, which a slow computer may take long over.
func (p *probe) now() time.Duration { return time.Since(p.began) }

// ping sends a ping. One that cannot be sent shows as lost.
func (p *probe) ping(sequence int) {
	request := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: echoID, Seq: sequence, Data: make([]byte, 56)}}
	if packet, err := request.Marshal(nil); err == nil {
		_, _ = p.socket.WriteToIP(packet, &net.IPAddr{IP: lab.Address(scout).AsSlice()})
	}
}

func (p *probe) listen(ctx context.Context) {
	for b := make([]byte, proto.MaxPayload); ; {
		n, _, err := p.socket.ReadFromIP(b)
		if err != nil {
			return
		}
		m, err := icmp.ParseMessage(ipv4.ICMPTypeEchoReply.Protocol(), b[:n])
		if err != nil || m.Type != ipv4.ICMPTypeEchoReply {
			continue
		}
		if echo, ok := m.Body.(*icmp.Echo); ok && echo.ID == echoID {
			offer(ctx, p.replies, reply{echo.Seq, p.now()})
		}
	}
}

func (p *probe) trace(ctx context.Context) {
	for due := time.Tick(traceInterval); ctx.Err() == nil; <-due {
		one, cancel := context.WithTimeout(ctx, traceTimeout)
		answer, err := control.Call(one, p.lab.Socket(station), control.Request{Op: control.OpTrace, To: lab.Address(scout).String()})
		cancel()
		if err != nil || answer.Trace == nil {
			continue
		}
		r := route{since: p.now()}
		for _, h := range answer.Trace.Hops {
			for node := station; node <= scout; node++ {
				if lab.ID(node) == h.ID {
					r.hops = append(r.hops, hop{node, h.Mode == proto.Perimeter.String()})
				}
			}
		}
		offer(ctx, p.routes, r)
	}
}

func offer[T any](ctx context.Context, to chan<- T, v T) {
	select {
	case to <- v:
	case <-ctx.Done():
	}
}
