// Package forward carries MAVLink between the autopilot and the node's endpoints. Each frame from
// the autopilot goes to every endpoint, and a frame from an endpoint goes to the autopilot alone.
package forward

import (
	"context"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	// retryInterval is the pause before a socket that failed is opened again.
	retryInterval = time.Second

	// A failed write to the autopilot is a fault for faultMemory. A line that is too slow fails every few writes.
	faultMemory = 10 * time.Second
)

// Config is what a Forwarder is made of.
type Config struct {
	Endpoints []Endpoint
	Log       *slog.Logger
	System    byte // the autopilot's, if the user has named it

	// Air returns a check of whether frames wait for the radio and whether the channel is crowded, if packets
	// from that address go into the mesh, or else nil.
	Air func(source netip.Addr) func() (short, crowded bool)
}

// A Forwarder is the position.Tap of a source that reads an autopilot.
type Forwarder struct {
	config Config

	mu        sync.Mutex // guards the rest, and all that changes in a port or a link
	autopilot *port
	endpoints []*port
	filter    filter
	seed      maphash.Seed

	// The autopilot's connection.
	splitter mavlink.Splitter
	peer     netip.AddrPort // over UDP, where the autopilot's frames come from
}

// A port is an endpoint or the autopilot, with its links and its counters.
type port struct {
	control.MAVLinkEndpoint
	listens            bool // so it is no fault if it has no link
	links              []*link
	heard              time.Time
	sending, receiving meter
	sequences          sequences
	localPort          int // of a UDP socket, for when it is opened again
}

func newPort(name string, listens bool) *port {
	return &port{MAVLinkEndpoint: control.MAVLinkEndpoint{Name: name}, listens: listens, sequences: sequences{}}
}

// New returns a Forwarder, which opens no socket until it runs.
func New(c Config) *Forwarder {
	f := &Forwarder{config: c, autopilot: newPort("autopilot", false), seed: maphash.MakeSeed()}
	f.filter.named = c.System
	for _, e := range c.Endpoints {
		f.endpoints = append(f.endpoints, newPort(e.String(), e.kind != udpOut))
	}
	return f
}

func (f *Forwarder) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

// Run serves the endpoints until ctx ends. It outlasts every failure of a socket, and logs it.
func (f *Forwarder) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	for i, e := range f.config.Endpoints {
		serve := map[string]func(context.Context, Endpoint, *port) error{udpOut: f.serveUDP, udpIn: f.serveUDPIn, tcpListen: f.serveTCP}[e.kind]
		tasks.Go(func() {
			for ctx.Err() == nil {
				if err := serve(ctx, e, f.endpoints[i]); ctx.Err() == nil {
					f.setFault(f.endpoints[i], err)
				}
				select {
				case <-time.After(retryInterval):
				case <-ctx.Done():
				}
			}
		})
	}
}

// Connect is part of position.Tap. Frames for an autopilot that is not connected are dropped, since a late command does harm.
func (f *Forwarder) Connect(send func([]byte, netip.AddrPort) error, baud int) (disconnect func()) {
	f.splitter = mavlink.Splitter{}
	f.setFault(f.autopilot, nil)
	const bitsPerByte = 10 // with the start and stop bits
	var failed time.Time
	return f.attach(&link{port: f.autopilot, blocks: baud == 0, byteRate: baud / bitsPerByte, write: func(b *batch) error {
		var to netip.AddrPort
		f.locked(func() { to = f.peer })
		err := send(b.data, to)
		if err != nil {
			failed = time.Now()
		}
		if err != nil || time.Since(failed) > faultMemory {
			f.setFault(f.autopilot, err)
		}
		return err
	}})
}

// Receive is part of position.Tap.
func (f *Forwarder) Receive(p []byte, from netip.AddrPort) {
	f.receive(f.autopilot, &f.splitter, p, from)
}

// An origin tells one sender's frames from another's.
type origin struct {
	port    *port
	address netip.AddrPort
}

// receive passes on the frames that p completes.
func (f *Forwarder) receive(in *port, s *mavlink.Splitter, p []byte, from netip.AddrPort) {
	for _, l := range f.enqueue(in, s, p, from) {
		if l.blocks {
			go f.pump(l)
		} else {
			f.pump(l)
		}
	}
}

// enqueue returns the links that were idle, and that the caller must pump.
func (f *Forwarder) enqueue(in *port, s *mavlink.Splitter, p []byte, from netip.AddrPort) (woken []*link) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now, sender := time.Now(), uint32(maphash.Comparable(f.seed, origin{in, from}))
	for frame := range s.Split(p) {
		in.count(now, frame)
		switch {
		case f.filter.isCopy(now, frame, sender):
			in.Filtered++
		case in == f.autopilot:
			if f.filter.learn(now, frame) || !f.filter.hasAutopilot(now) {
				f.peer = from
			}
			woken = offer(woken, entryOf(frame), f.endpoints...)
		case !f.filter.admits(now, frame):
			in.Filtered++
		default:
			woken = offer(woken, entryOf(frame), f.autopilot)
		}
	}
	in.Noise, s.Noise = in.Noise+s.Noise, 0
	return woken
}

func offer(woken []*link, e entry, to ...*port) []*link {
	for _, p := range to {
		if len(p.links) == 0 && !p.listens {
			p.Dropped++
		}
		for _, l := range p.links {
			replaced, dropped := l.queue.push(e)
			p.Replaced, p.Dropped = p.Replaced+replaced, p.Dropped+dropped
			if !l.pumping {
				l.pumping, woken = true, append(woken, l)
			}
		}
	}
	return woken
}
