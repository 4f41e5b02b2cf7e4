// Package l2 is the engine. It runs one router over a link, with the priority queues, and connects
// it to an IP device and to applications.
package l2

import (
	"context"
	crand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/queues"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/l2/internal/batch"
	"github.com/kimononet/kimono/l2/internal/offload"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/reliable"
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

	// Broadcasts are the broadcast addresses of Device's subnets.
	Broadcasts []netip.Addr

	// Addresses are those that the node claims. Claimed hears, on the engine's goroutine, of each claim by
	// another node, and of each packet that another sends from one of them. It may be nil.
	Addresses []netip.Addr
	Claimed   func(by proto.ID, address netip.Addr)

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
// queues. The other methods hand their work to it, and may be called from anywhere.
type Engine struct {
	config Config
	start  time.Time
	now    proto.Time

	sleeper   *sleeper
	packets   uint64 // as warm last counted them
	warmUntil proto.Time

	link       link.Link // nil while there is none
	card       bool      // the link's reports go through reports
	reports    *txstatus.Tracker
	kernel     kernelPath
	reading    reading
	queues     [classes]queue
	stall      stall
	out, spare *proto.Output
	reader     *batch.Reader  // from the device
	joiner     offload.Joiner // for the device

	listeners map[uint16]*Listener
	waiters   []*waiter
	echoPort  uint16
	receipts  uint64 // given out
	reliable  *reliable.Endpoint
	transfers reliable.Output

	counters Counters
	drops    map[proto.Reason]uint64

	calls   chan func()
	stopped chan struct{}
	bell    struct {
		sync.Mutex
		fd int // an eventfd that announces calls; -1 once closed
	}
}

// New makes an Engine, which the caller must Run.
func New(c Config) (*Engine, error) {
	e := &Engine{
		config: c, start: time.Now(), out: new(proto.Output), spare: new(proto.Output),
		listeners: map[uint16]*Listener{}, drops: map[proto.Reason]uint64{},
		calls: make(chan func(), link.Batch), stopped: make(chan struct{}),
	}
	e.config.Link = nil // e.link is the one that counts
	if c.Device != nil {
		e.reader, e.joiner.UDP = batch.NewReader(c.Device.Fd(), offload.MaxSize), c.JoinsUDP
	}
	for i := range e.queues {
		e.queues[i] = newQueue(queues.Limits[i])
	}
	e.reports = txstatus.New(c.Router, c.CardDistrusted)
	e.setLink(c.Link)
	var seed [32]byte
	crand.Read(seed[:]) //nolint:errcheck // it never fails
	random := rand.New(rand.NewChaCha8(seed))
	e.echoPort = uint16(random.Uint32())
	e.reliable = reliable.New(random, func(port uint16) bool { return e.listeners[port] != nil })

	var err error
	if e.sleeper, err = newSleeper(); err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	if e.bell.fd, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC); err != nil {
		e.sleeper.file.Close()
		return nil, fmt.Errorf("making an eventfd: %w", err)
	}
	return e, nil
}

// The descriptors that Run polls.
const (
	pollLink = iota
	pollDevice
	pollBell
)

// Run carries traffic until ctx ends or the device fails. It closes the link when it returns.
func (e *Engine) Run(ctx context.Context) error {
	defer e.stop()
	defer context.AfterFunc(ctx, e.ring)()

	fds := []unix.PollFd{pollLink: {}, pollDevice: {Fd: -1, Events: unix.POLLIN}, pollBell: {Fd: int32(e.bell.fd), Events: unix.POLLIN}}
	if e.config.Device != nil {
		fds[pollDevice].Fd = int32(e.config.Device.Fd())
		defer e.reader.Close()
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
			answered = e.writeDevice() // the kernel answers ping and TCP within the write
		}
		if fds[pollDevice].Revents != 0 || answered {
			if err := e.readDevice(); err != nil {
				return err
			}
		}
		if fds[pollBell].Revents != 0 {
			if e.answerBell(); ctx.Err() != nil {
				return nil //nolint:nilerr // that is the way to stop it
			}
		}
		e.flush() // so that a packet does not wait for its own acknowledgement to leave
		e.tick(backlog)
		e.flush()
		e.dispatch()
		e.writeDevice()
		e.allowRelays()
	}
}

// sleep waits for a descriptor or the earliest deadline, and then reads the clock.
func (e *Engine) sleep(fds []unix.PollFd) error {
	fds[pollLink] = unix.PollFd{Fd: -1}
	deadline := min(e.config.Router.Deadline(), e.reports.Deadline(), e.reliable.Deadline(), e.reading.at, e.stall.retryAt)
	if e.link != nil {
		fds[pollLink] = unix.PollFd{Fd: int32(e.link.Fd()), Events: unix.POLLIN}
	}
	if e.reading.lull {
		fds[pollLink].Events = 0
	}
	switch {
	case e.writable() != nil:
		deadline = 0
	case e.stall != noStall && e.stall.retryAt == proto.Never:
		fds[pollLink].Events |= unix.POLLOUT
	}
	e.readClock()
	if err := e.sleeper.wait(fds, min(max(deadline, e.now).Sub(e.now), time.Hour), e.warm()); err != nil && !errors.Is(err, unix.EINTR) {
		return fmt.Errorf("waiting for frames: %w", err)
	}
	e.readClock()
	return nil
}

func (e *Engine) readClock() { e.now = proto.Time(time.Since(e.start)) }

func (e *Engine) tick(backlog bool) {
	due := e.now
	if backlog {
		due = due.Add(-maxTickDelay)
	}
	if e.reports.Deadline() <= due {
		e.reports.Tick(e.now, e.out)
	}
	if e.config.Router.Deadline() <= due {
		e.config.Router.Tick(e.now, e.out)
	}
	if e.reliable.Deadline() <= due {
		e.reliable.Tick(e.now, &e.transfers)
	}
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
	e.config.Router.Receive(e.now, from, frame, e.out)
	e.dispatch()
}

func (r *receiver) Report(to proto.ID, frame []byte, outcome proto.Outcome) {
	if r.card {
		r.reports.Report(r.now, to, frame, outcome, r.out)
	} else {
		r.config.Router.Report(r.now, to, frame, outcome, r.out)
	}
	(*Engine)(r).dispatch()
}

// dispatch acts on all that the router and the reliable endpoint have asked for. Acting may call
// them again, so they write to one Output while it reads the other.
func (e *Engine) dispatch() {
	for e.dispatchReliable(); len(e.out.Frames)+len(e.out.Packets)+len(e.out.Drops)+len(e.out.Leases)+len(e.out.Events) > 0; e.dispatchReliable() {
		out := e.out
		e.out, e.spare = e.spare, out
		for i := range out.Frames {
			e.enqueue(&out.Frames[i])
		}
		for i := range out.Packets {
			e.deliver(&out.Packets[i])
		}
		for _, d := range out.Drops {
			e.drop(d.Reason, d.Payload)
		}
		for _, event := range out.Events {
			e.notify(event)
		}
		for _, l := range out.Leases {
			e.grant(l)
		}
		out.Reset()
	}
}

func (e *Engine) stop() {
	e.config.Router.Stop(e.now, e.out)
	e.dispatch()
	e.setLink(nil)
	e.sleeper.file.Close()
	close(e.stopped)

	e.bell.Lock()
	defer e.bell.Unlock()
	unix.Close(e.bell.fd)
	e.bell.fd = -1
}

// SetLink closes the engine's link, and gives it l, which may be nil. It waits for Run.
func (e *Engine) SetLink(l link.Link) {
	if e.call(func() { e.setLink(l) }) != nil && l != nil {
		l.Close()
	}
}

// Move tells the router where the node is now.
func (e *Engine) Move(fix geo.Fix) {
	e.post(func() { e.config.Router.Move(e.now, fix, time.Now(), e.out) })
}

// post has f run on the engine's goroutine, unless the engine stops first.
func (e *Engine) post(f func()) {
	select {
	case e.calls <- f:
		e.ring()
	case <-e.stopped:
	}
}

// call is post that waits. It returns proto.Stopped if f will never run.
func (e *Engine) call(f func()) error {
	done := make(chan struct{})
	e.post(func() { f(); close(done) })
	select {
	case <-done:
	case <-e.stopped:
		select {
		case <-done:
		default:
			return proto.Stopped
		}
	}
	return nil
}

func (e *Engine) ring() {
	e.bell.Lock()
	defer e.bell.Unlock()
	_, _ = unix.Write(e.bell.fd, []byte{0: 1, 7: 0}) // fails only if it is closed, or rung already
}

// answerBell runs the calls that are waiting now. Any that come later ring again.
func (e *Engine) answerBell() {
	var rings [8]byte
	_, _ = unix.Read(e.bell.fd, rings[:]) // poll has said that it is readable
	for range len(e.calls) {
		(<-e.calls)()
		e.dispatch()
	}
}
