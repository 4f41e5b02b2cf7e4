package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

// maxTicks is how often in one instant a router may ask for a Tick before it is taken to be stuck.
const maxTicks = 10_000

// A node is a router's host: it does for it what the daemon's engine does.
type node struct {
	world   *World
	index   int
	id      proto.ID
	router  proto.Router
	running bool
	wired   bool          // it is on the backbone
	uptime  time.Duration // its monotonic clock at the flight's start, which no other node shares
	gps     *scenario.GPS

	startTimer, fixTimer, tickTimer *event.Timer

	deadline proto.Time // what tickTimer was last set for
	tickedAt time.Duration
	ticks    int // at that instant

	transmitter
}

func config(s *scenario.Scenario, node int, rng *rand.Rand) proto.Config {
	return proto.Config{
		ID: ID(node), Range: s.NodeRange(), Beacon: s.Router.Beacon, Hold: s.Router.Hold,
		Rand: rng, LinkAcks: s.Radio.LinkReports, Without: s.Router.Without, Options: s.Router.Options,
	}
}

func (w *World) newNode(index int, plan scenario.Node) (*node, error) {
	rng := w.flight.Rand(scenario.Routers, index)
	n := &node{world: w, index: index, uptime: time.Duration(rng.Int64N(int64(time.Hour))), deadline: proto.Never}
	var err error
	c := config(w.scenario, index, rng)
	c.ID = cmp.Or(plan.ID, c.ID)
	c.Backbone = plan.Backbone
	n.id, n.wired = c.ID, c.Backbone
	n.router, err = w.newRouter(index, c)
	if err != nil {
		return nil, err
	}
	n.queue = sched.New(n.router, n.loseFrame)
	if c.LinkAcks {
		n.reports = txstatus.New(n.router, nil)
	}
	if !plan.NoFix {
		n.gps = w.flight.GPS(index)
	}
	n.startTimer, n.fixTimer, n.tickTimer = w.clock.NewTimer(n.start), w.clock.NewTimer(n.fix), w.clock.NewTimer(n.tick)
	n.startTimer.Set(plan.Start)
	if plan.Death != scenario.Never {
		w.clock.NewTimer(func() { n.stop(destroyed) }).Set(plan.Death)
	}
	return n, nil
}

func (n *node) now() proto.Time { return proto.Time(n.world.Now() + n.uptime) }

func (n *node) start() {
	n.running = true
	n.world.air.SwitchOn(n.index)
	if n.gps != nil {
		n.fix()
	}
	n.settle()
}

func (n *node) fix() {
	w := n.world
	at, velocity := w.links.Motion(n.index, w.Now())
	if fix, ok := n.gps.Fix(w.Now(), at, velocity); ok {
		n.router.Move(n.now(), fix, n.gps.Clock(w.Now()), &w.out)
		n.settle()
	}
	n.fixTimer.Set(w.Now() + n.world.scenario.FixInterval())
}

func (n *node) tick() {
	w := n.world
	if n.tickedAt != w.Now() {
		n.tickedAt, n.ticks = w.Now(), 0
	}
	if n.ticks++; n.ticks > maxTicks {
		w.fail(fmt.Errorf("the router of node %d is stuck at %v: its deadline stays in the past", n.index, w.Now()))
		return
	}
	n.deadline = proto.Never
	if n.reports != nil {
		n.reports.Tick(n.now(), &w.out)
	}
	if n.router.Deadline() <= n.now() {
		n.router.Tick(n.now(), &w.out)
	}
	n.settle()
}

func (n *node) send(p proto.Packet, number int) {
	switch {
	case !n.running:
		n.lose(number, destroyed)
	case !n.queue.Admits(n.id, &p):
		n.lose(number, proto.QueueFull)
	default:
		n.router.Send(n.now(), p, &n.world.out)
		n.world.ledger.name(n.world.out.Accepted, number)
		n.settle()
	}
}

func (n *node) receive(from *node, f *proto.Frame) {
	w := n.world
	packet := w.ledger.number(f.Handle)
	w.emit(Event{Kind: Received, Node: n.index, Peer: from.index, Packet: packet, Mode: f.Mode, Frame: f.Bytes, From: from.id, To: f.To})
	w.ledger.hand(packet)
	w.received = append(w.received[:0], f.Bytes...)
	if n.reports != nil {
		n.reports.Heard(n.now(), from.id)
	}
	n.router.Receive(n.now(), from.id, w.received, &w.out)
	for _, d := range w.out.Drops {
		if d.Handle == (proto.Handle{}) { // the router refused the frame without reading the packet in it
			n.lose(packet, d.Reason)
		}
	}
	n.settle()
}

// settle does what the router has asked for. It follows every call to the router.
func (n *node) settle() {
	for n.collect(); n.feedCard(); {
		n.collect()
	}
	deadline := min(n.router.Deadline(), n.queue.Resumes(n.now()))
	if n.reports != nil {
		deadline = min(deadline, n.reports.Deadline())
	}
	if deadline != n.deadline {
		n.deadline = deadline
		n.tickTimer.Set(time.Duration(deadline) - n.uptime)
	}
}

// collect empties the router's output.
func (n *node) collect() {
	w := n.world
	for _, d := range w.out.Drops {
		n.lose(w.ledger.number(d.Handle), d.Reason)
	}
	for _, p := range w.out.Packets {
		n.deliver(p)
	}
	for i := range w.out.Frames {
		n.enqueue(&w.out.Frames[i])
	}
	w.out.Reset()
}

func (n *node) deliver(p proto.Packet) {
	w := n.world
	switch number := w.ledger.number(p.Handle); {
	case number == NoPacket:
	case w.ledger.packets[number].to == scenario.Everyone:
		w.ledger.deliverBroadcast(number, n.index, w.Now(), p.Hops)
		w.emit(Event{Kind: Delivered, Node: n.index, Packet: number})
	case w.ledger.packets[number].to != n.index:
		n.lose(number, misdelivered)
	default:
		w.ledger.deliver(number, w.Now(), p.Hops)
		w.emit(Event{Kind: Delivered, Node: n.index, Packet: number})
	}
}

func (n *node) loseFrame(f *proto.Frame, why proto.Reason) {
	n.lose(n.world.ledger.number(f.Handle), why)
}

// lose notes the end of one copy of a packet.
func (n *node) lose(packet int, why proto.Reason) {
	if packet != NoPacket {
		n.world.ledger.lose(packet, why)
		n.world.emit(Event{Kind: Dropped, Node: n.index, Packet: packet, Reason: why})
	}
}

// stop ends the node, and gives a reason to each packet in its router, its queues and its card.
func (n *node) stop(why proto.Reason) {
	w := n.world
	n.startTimer.Stop()
	if !n.running {
		return
	}
	n.running = false
	n.fixTimer.Stop()
	n.tickTimer.Stop()
	w.air.SwitchOff(n.index)
	n.router.Stop(n.now(), &w.out)
	for _, d := range w.out.Drops {
		n.lose(w.ledger.number(d.Handle), why)
	}
	w.out.Reset()
	for _, frames := range n.sending {
		for _, f := range frames {
			n.loseFrame(f, why)
		}
	}
	n.queue.Clear(why)
}
