// Package sim runs the daemon's routers, on real encoded frames, in virtual time.
package sim

import (
	"cmp"
	"context"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Protocol makes a node's router.
type Protocol func(proto.Config) (proto.Router, error)

// A World is one protocol on one flight. Time passes only within Advance, and between two such
// calls the world may be looked at and changed. It is for one goroutine at a time.
type World struct {
	// Observe, if set, is told of each Event as it happens. It must not change the world.
	Observe func(Event)

	scenario *scenario.Scenario
	flight   *scenario.Flight
	protocol Protocol

	clock    event.Clock
	links    *radio.Propagation
	air      radio.Medium
	nodes    []*node
	indices  map[proto.ID]int
	backbone backbone
	ledger   ledger
	parts    parts
	err      error // the first breach of the Router contract

	// Scratch space, which all nodes share.
	out      proto.Output
	received []byte
	payload  [proto.MaxPayload]byte // zeros
}

// New sets up a flight of a scenario, at time zero.
func New(s *scenario.Scenario, f *scenario.Flight, p Protocol) (*World, error) {
	w := &World{scenario: s, flight: f, protocol: p, indices: map[proto.ID]int{}, links: radio.NewPropagation(s.Radio, f)}
	w.ledger.numbers = map[proto.Handle]int{}
	w.ledger.meter = meter{f.MeasureFrom, f.MeasureUntil, map[flowKey]*flowCounts{}}
	w.air = radio.New(s.Radio, w.links, &w.clock, f.Rand(scenario.Channel, 0), cards{w})
	w.backbone.timer = w.clock.NewTimer(w.crossBackbone)
	for _, n := range f.Nodes {
		if _, err := w.Add(n); err != nil {
			return nil, err
		}
	}
	w.schedule(f.Packets)
	w.measureBusy()
	return w, nil
}

// schedule sends packets, each at its time.
func (w *World) schedule(packets []scenario.Packet) {
	var timer *event.Timer
	timer = w.clock.NewTimer(func() {
		for ; len(packets) > 0 && packets[0].Time <= w.Now(); packets = packets[1:] {
			w.Send(packets[0])
		}
		if len(packets) > 0 {
			timer.Set(packets[0].Time)
		}
	})
	timer.Set(0)
}

// Now is the time since the flight began.
func (w *World) Now() time.Duration { return w.clock.Now() }

// Advance runs the world up to a time. It fails if a router has broken its contract.
func (w *World) Advance(until time.Duration) error {
	w.clock.Advance(until)
	return w.err
}

// stride is the virtual time between two looks at the context.
const stride = time.Second

// Run advances to the end of the flight. It tells progress, unless that is nil, of each step.
func (w *World) Run(ctx context.Context, progress func(flown time.Duration)) error {
	for w.Now() < w.flight.Duration {
		step := min(stride, w.flight.Duration-w.Now())
		if err := cmp.Or(w.Advance(w.Now()+step), ctx.Err()); err != nil {
			return err
		}
		if progress != nil {
			progress(step)
		}
	}
	return nil
}

// Add brings in a node, and returns its index.
func (w *World) Add(plan scenario.Node) (int, error) {
	n, err := w.newNode(len(w.nodes), plan)
	if err != nil {
		return 0, err
	}
	w.nodes, w.indices[n.id] = append(w.nodes, n), n.index
	w.links.Fly(n.index, plan.Track)
	w.air.Add()
	if n.wired {
		w.backbone.members = append(w.backbone.members, n)
	}
	return n.index, nil
}

// Fly puts a node on another track.
func (w *World) Fly(node int, t mobility.Track) { w.links.Fly(node, t) }

// Destroy ends a node, and loses the packets that it holds.
func (w *World) Destroy(node int) { w.nodes[node].stop(destroyed) }

// Send gives a packet to its source now, whatever its Time. Its Size and Class must be ones that a scenario allows.
func (w *World) Send(p scenario.Packet) {
	var number int
	to := proto.Broadcast
	if p.To == scenario.Everyone {
		number = w.ledger.openBroadcast(p, w.Now(), w.connected())
	} else {
		number, to = w.ledger.open(p, w.Now()), w.nodes[p.To].id
	}
	w.emit(Event{Kind: Sent, Node: p.From, Peer: p.To, Packet: number})
	packet := proto.Packet{To: proto.Address{ID: to}, Class: p.Class, Placed: p.Placed, Payload: w.payload[:p.Size]}
	packet.Port, packet.SourcePort = p.Port, p.Port
	if p.Placed {
		packet.Place = w.flight.Plane.Fix(w.links.At(p.To, w.Now()), geo.Vector{}).Position
	}
	w.nodes[p.From].send(packet, number)
}

// A View is the truth about a node, beside what its router believes.
type View struct {
	Running      bool
	At, Velocity geo.Vector
	Belief       proto.State // zero unless it is Running
}

// View looks at a node.
func (w *World) View(node int) View {
	n := w.nodes[node]
	v := View{Running: n.running}
	v.At, v.Velocity = w.links.Motion(node, w.Now())
	if n.running {
		v.Belief = n.router.State(n.now())
	}
	return v
}

// Finish stops every node, and accounts for every packet. Its ceilings count only the broadcasts.
func (w *World) Finish() report.Counts {
	for _, n := range w.nodes {
		n.stop(proto.Stopped)
	}
	for _, c := range w.backbone.transit {
		c.from.loseFrame(&c.frame, proto.Stopped)
	}
	return w.ledger.close(w.Now())
}

func (w *World) fail(err error) { w.err = cmp.Or(w.err, err) }

// ID is that of the node with an index, unless its scenario gives it another.
func ID(node int) proto.ID { return scenario.DefaultID(node) }

// index finds the node with an ID. An ID that no node has gives an index that none has.
func (w *World) index(id proto.ID) int {
	if id == proto.Broadcast {
		return radio.Everyone
	}
	if i, ok := w.indices[id]; ok {
		return i
	}
	return len(w.nodes)
}
