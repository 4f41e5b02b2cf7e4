// Package l2 is the engine. It runs one router over a link, with the priority queues, and connects
// it to an IP device and to applications.
package l2

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// maxTickDelay is how long the router's timers may wait while the link has frames to read.
// Those frames may be the acknowledgements that the timers are waiting for.
const maxTickDelay = 20 * time.Millisecond

// Config is what an Engine is made of.
type Config struct {
	ID     proto.ID
	Router proto.Router
	Link   link.Link // the first; may be nil

	// Device carries the node's IP packets, one in each read or write. It may be nil.
	Device Device

	// Offloads is set if a virtio header comes before each of Device's packets.
	Offloads bool

	// JoinsUDP is set if Device also takes many datagrams of one flow in a write.
	JoinsUDP bool

	// AllTCPAcks is set if no acknowledgement of a TCP download may take the place of an earlier one.
	AllTCPAcks bool

	// Broadcasts are the broadcast addresses of Device's subnets.
	Broadcasts []netip.Addr

	// GroupsReported is called, on the engine's goroutine, when Device's multicast groups may have changed. It may be nil.
	GroupsReported func()

	// Urgent reports whether IP packets to or from a TCP or UDP port are in the communication class. It may be nil.
	Urgent func(protocol uint8, port uint16) bool

	// Addresses are those that the node claims. Claimed hears, on the engine's goroutine, of each claim by
	// another node, and of each packet that another sends from one of them. It may be nil.
	Addresses []netip.Addr
	Claimed   func(by proto.ID, address netip.Addr)

	// Noted takes the note on another node's claim, on the engine's goroutine, and reports whether it was
	// well formed. It must not keep the note, and may be nil.
	Noted func(by proto.ID, address netip.Addr, note []byte) bool

	// Heard sees each frame from the link, on the engine's goroutine, with the reason why the router
	// dropped something on account of it, if it did. It must be quick, and may be nil.
	Heard func(from proto.ID, frame []byte, why proto.Reason)

	// Survey takes each packet of that service, and reports whether it had room. It must not wait, and may be nil.
	Survey func(proto.Packet) bool

	// Notify takes the router's events, on the engine's goroutine. It must not call the engine, and may be nil.
	Notify func(proto.Event)

	// CardDistrusted is told, on the engine's goroutine, why the card's transmit reports are no longer
	// believed. It may be nil.
	CardDistrusted func(why string)
}

// A Device is a TUN device, or whatever acts like one. Its descriptor must not block.
type Device interface{ Fd() int }

// An Engine is one node. Run is the only goroutine that touches the router, the link and the
// queues. The exported methods hand their work to it, and may be called from anywhere.
type Engine struct {
	loop
	id         proto.ID
	router     proto.Router
	out, spare *proto.Output
	device     *device
	services   *services
	sleeper    *sleeper

	unreachables *unreachables

	link    link.Link // nil while there is none
	card    bool      // the link's reports come from a card, and pass through reports
	reports *txstatus.Tracker
	kernel  kernelPath
	reading reading

	queue *sched.Scheduler
	gauge sched.Gauge // nil if the router is none

	backlogged, crowded atomic.Bool
	stall               stall
	batch               [link.Batch]proto.Frame
}

// A loop is what the parts of an engine share: the clock, the counters and the way onto its goroutine.
type loop struct {
	start    time.Time
	now      proto.Time
	counters Counters
	drops    map[proto.Reason]uint64
	calls    *calls
}

func (l *loop) readClock() { l.now = proto.Time(time.Since(l.start)) }

// New makes an Engine, which the caller must Run.
func New(c Config) (*Engine, error) {
	e := &Engine{loop: loop{start: time.Now(), drops: map[proto.Reason]uint64{}}, id: c.ID, router: c.Router, out: new(proto.Output), spare: new(proto.Output)}
	e.services = newServices(&e.loop, &c, e.send)
	e.device = newDevice(&e.loop, &c, func(p proto.Packet) { e.services.post(p); e.dispatch() })
	e.unreachables = newUnreachables(e.device, e.services.post)
	e.queue, e.reports = sched.New(c.Router, e.dropFrame), txstatus.New(c.Router, c.CardDistrusted)
	e.gauge, _ = c.Router.(sched.Gauge)
	e.setLink(c.Link)
	c.Link = nil // e.link is the one that counts

	var err error
	if e.sleeper, err = newSleeper(); err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	if e.calls, err = newCalls(); err != nil {
		e.sleeper.file.Close()
		return nil, fmt.Errorf("making an eventfd: %w", err)
	}
	return e, nil
}

// The descriptors that Run polls.
const (
	pollLink = iota
	pollDevice
	pollCalls
)

// Run carries traffic until ctx ends or the device fails. It closes the link when it returns.
func (e *Engine) Run(ctx context.Context) error {
	defer e.stop()
	defer context.AfterFunc(ctx, e.calls.wake)()

	fds := []unix.PollFd{pollLink: {}, pollDevice: {Fd: -1, Events: unix.POLLIN}, pollCalls: {Fd: int32(e.calls.wakeFD), Events: unix.POLLIN}}
	if e.device.reader != nil {
		fds[pollDevice].Fd = int32(e.device.config.Device.Fd())
		defer e.device.reader.Close()
	}
	for {
		if err := e.sleep(fds); err != nil {
			return err
		}
		backlog, answered := false, false
		if fds[pollLink].Revents&unix.POLLOUT != 0 || e.stall.retryAt <= e.now {
			e.stall = noStall
		}
		if fds[pollLink].Revents&^unix.POLLOUT != 0 || e.reading.isDue(e.now) {
			backlog = e.readLink()
			answered = e.device.flush() // the kernel answers ping and TCP within the write
		}
		if fds[pollDevice].Revents != 0 || answered {
			if err := e.device.read(); err != nil {
				return err
			}
		}
		if fds[pollCalls].Revents != 0 {
			if e.calls.run(e.dispatch); ctx.Err() != nil {
				return nil //nolint:nilerr // that is the way to stop it
			}
		}
		e.flush() // so that a packet does not wait for its own acknowledgement to leave
		e.tick(backlog)
		e.flush()
		e.dispatch()
		e.device.flush()
		e.allowRelays()
		e.backlogged.Store(e.queue.Len(proto.Communication) > 0)
		e.crowded.Store(e.gauge != nil && e.gauge.Crowded(e.now))
	}
}

// Air reports whether frames of the communication class wait for the link, and whether the router finds
// the channel crowded. It does not wait for Run.
func (e *Engine) Air() (short, crowded bool) { return e.backlogged.Load(), e.crowded.Load() }

// sleep waits for a descriptor or the earliest deadline, and then reads the clock.
func (e *Engine) sleep(fds []unix.PollFd) error {
	fds[pollLink] = unix.PollFd{Fd: -1}
	deadline := min(e.router.Deadline(), e.reports.Deadline(), e.services.reliable.Deadline(), e.reading.at, e.stall.retryAt, e.queue.Resumes(e.now), e.device.acks.Deadline())
	if e.link != nil {
		fds[pollLink] = unix.PollFd{Fd: int32(e.link.Fd()), Events: unix.POLLIN}
	}
	if e.reading.coalescing {
		fds[pollLink].Events = 0
	}
	switch {
	case e.stall.allows(e.queue.First(e.now)):
		deadline = 0
	case e.stall != noStall && e.stall.retryAt == proto.Never:
		fds[pollLink].Events |= unix.POLLOUT
	}
	e.readClock()
	if err := e.sleeper.wait(fds, min(max(deadline, e.now).Sub(e.now), time.Hour), e.sleeper.isWarm(e.now, e.counters.DataFramesSent+e.counters.PacketsDelivered)); err != nil && !errors.Is(err, unix.EINTR) {
		return fmt.Errorf("waiting for frames: %w", err)
	}
	e.readClock()
	return nil
}

func (e *Engine) tick(backlog bool) {
	due := e.now
	if backlog {
		due = due.Add(-maxTickDelay)
	}
	if e.reports.Deadline() <= due {
		e.reports.Tick(e.now, e.out)
	}
	if e.router.Deadline() <= due {
		e.router.Tick(e.now, e.out)
	}
	e.services.tick(due)
	e.device.acks.Tick(e.now, e.device.sendIP)
	e.dispatch()
}

// A receiver is the Engine as its link sees it.
type receiver Engine

func (r *receiver) Receive(from proto.ID, frame []byte) {
	e := (*Engine)(r)
	e.counters.FramesReceived++
	e.counters.BytesReceived += uint64(len(frame))
	if e.card {
		e.reports.Heard(e.now, from)
	}
	e.router.Receive(e.now, from, frame, e.out)
	if heard := e.services.config.Heard; heard != nil {
		var why proto.Reason
		if len(e.out.Drops) > 0 {
			why = e.out.Drops[0].Reason
		}
		heard(from, frame, why)
	}
	e.dispatch()
}

func (r *receiver) Report(to proto.ID, frame []byte, outcome proto.Outcome) {
	if r.card {
		r.reports.Report(r.now, to, frame, outcome, r.out)
	} else {
		r.router.Report(r.now, to, frame, outcome, r.out)
	}
	(*Engine)(r).dispatch()
}

// dispatch acts on all that the router and the services have asked for. Acting may call
// them again, so they write to one Output while it reads the other.
func (e *Engine) dispatch() {
	for e.services.dispatch(); len(e.out.Frames)+len(e.out.Packets)+len(e.out.Drops)+len(e.out.Leases)+len(e.out.Events) > 0; e.services.dispatch() {
		out := e.out
		e.out, e.spare = e.spare, out
		for i := range out.Frames {
			e.enqueue(&out.Frames[i])
		}
		for i := range out.Packets {
			if p := &out.Packets[i]; e.services.deliver(p) {
				e.device.deliver(p.Payload)
			}
		}
		for _, d := range out.Drops {
			e.drop(d)
			e.unreachables.tell(&d)
		}
		for _, event := range out.Events {
			e.services.notify(event)
		}
		for _, l := range out.Leases {
			e.grant(l)
		}
		out.Reset()
	}
}

func (e *Engine) stop() {
	e.router.Stop(e.now, e.out)
	e.dispatch()
	e.setLink(nil)
	e.sleeper.file.Close()
	e.calls.stop()
}
