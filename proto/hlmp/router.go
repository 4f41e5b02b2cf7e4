// Package hlmp is the High Level MANET Protocol of Rodríguez-Covili, Ochoa and Pino. Each node
// floods the list of its neighbours, and so knows the whole graph and the cheapest path to every
// other. It needs no position and does no I/O. docs/reference/hlmp.md explains each part, and § marks refer
// to the authors' report.
package hlmp

import (
	"cmp"
	"errors"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/option"
)

const defaultInterval = time.Second

// A router is one node. Each part of its state has a file of its own.
type router struct {
	cfg  proto.Config
	name string

	// timeUnit stands for the paper's one second, in every timer but the I'm Alive interval. It is one
	// second, or that interval if it is shorter. docs/reference/hlmp.md calls it a beat.
	timeUnit time.Duration

	// The call in progress.
	now proto.Time
	out *proto.Output

	self     alive // what this node tells the others
	beacons  beacons
	address  address
	traffic  traffic
	users    users
	paths    paths
	floods   floods
	unicasts unicasts

	fix   geo.Fix // only for State and for traces
	fixAt proto.Time
	fixed bool

	// Storage that is used again by each call, so that none allocates.
	heard alive
	frame [proto.MaxFrame]byte
	body  [proto.MaxPayload]byte
}

// New returns a node. Its Config.Beacon is the time between two I'm Alive messages.
func New(cfg proto.Config) (proto.Router, error) {
	r := &router{name: cfg.ID.String(), traffic: traffic{overload: defaultOverload}, users: newUsers(), floods: newFloods(), unicasts: newUnicasts()}
	if err := cmp.Or(option.CheckConfig(&cfg), r.options().Apply(cfg.Options)); err != nil {
		return nil, err
	}
	if len(cfg.Without) > 0 {
		return nil, errors.New("hlmp has no mechanism to switch off")
	}
	r.cfg = cfg
	r.self = alive{interval: cmp.Or(cfg.Beacon, defaultInterval), gateways: cfg.Gateway}
	r.timeUnit = min(r.self.interval, defaultInterval)
	r.adoptAddresses()
	r.users.room = (MaxDatagram - floodHeader - len(r.self.append(nil, r.name, uuidOf))) / uuidSize
	return r, nil
}

// Options lists the names that New knows in Config.Options.
func Options() []string { return new(router).options().Names() }

func (r *router) options() option.Set {
	return option.Set{"pool": r.address.setPool, "overload": option.Int(&r.traffic.overload, 1, 1e6)}
}

func (r *router) Move(now proto.Time, fix geo.Fix, _ time.Time, out *proto.Output) {
	if !fix.Valid() {
		out.Drop(proto.BadPosition, nil)
		return
	}
	r.fix, r.fixAt, r.fixed = fix, now, true
}

func (r *router) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	r.now, r.out = now, out
	if r.address.isBroadcast(p.To.IP) {
		p.To = proto.Address{ID: proto.Broadcast}
	}
	d, err := routed.NewData(p, r.cfg.ID, 0)
	own := pending{message: r.newMessage(unicast, kindOf(&d), p.Payload), to: p.To, receipt: p.Receipt}
	own.protocol = uint32(p.Port)
	out.Accepted = proto.Handle{Source: r.cfg.ID, Number: le.Uint64(own.id[:])}
	switch {
	case err != nil:
		own.kind = markBit // so that the drop names its payload
		r.giveUp(&own, routed.ReasonOf(err))
	case p.To.ID == proto.Broadcast && p.Receipt != 0:
		r.giveUp(&own, proto.BadField)
	case p.To.ID == proto.Broadcast:
		own.meta = multicast
		r.flood(&own.message)
	case p.To.ID == r.cfg.ID || p.To.ID == 0 && r.self.has(p.To.IP):
		out.Deliver(own.packet(r.cfg.ID))
		r.confirm(&own, r.cfg.ID)
	default:
		r.originate(&own)
	}
}

// newMessage returns a message from this node, in HLMP's own sub-protocol.
func (r *router) newMessage(meta metaType, kind uint32, body []byte) message {
	m := message{meta: meta, kind: kind, protocol: ownProtocol, sender: end{uuidOf(r.cfg.ID), r.self.ipv4()}, body: body}
	le.PutUint64(m.id[:], r.cfg.Rand.Uint64())
	le.PutUint64(m.id[8:], r.cfg.Rand.Uint64())
	return m
}

// Receive takes a frame, which names its own sender.
func (r *router) Receive(now proto.Time, _ proto.ID, frame []byte, out *proto.Output) {
	r.now, r.out = now, out
	if err := r.receive(frame); err != nil {
		out.Drop(routed.ReasonOf(err), nil)
	}
}

func (r *router) receive(frame []byte) error {
	var m message
	f, err := routed.Accept(frame, r.cfg.ID)
	if err = cmp.Or(err, m.parseFrame(f)); err != nil {
		return err
	}
	if neighbor := r.users.byID[f.From]; neighbor != nil {
		r.hear(neighbor)
	}
	m.jumps++
	if m.meta.floods() {
		return r.receiveFlood(&m, f.From)
	}
	r.checkSender(&m)
	return r.receiveUnicast(&m)
}

func (r *router) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	r.now, r.out = now, out
	if u := r.users.byID[to]; u != nil && outcome != proto.Sent {
		r.noteOutcome(u, outcome)
	}
	if outcome != proto.Failed {
		return
	}
	var m message
	if f, err := routed.Parse(frame); err == nil && m.parseFrame(f) == nil {
		r.reroute(&m)
	}
}

// DistrustCard leaves it to the I'm Alive messages to show a broken link.
func (r *router) DistrustCard() { r.cfg.LinkAcks = false }

func (r *router) Tick(now proto.Time, out *proto.Output) {
	r.now, r.out = now, out
	r.sweep()
	r.settleAddress()
	r.sendAlive()
	r.relayFloods()
	r.retryUnicasts()
}

func (r *router) Deadline() proto.Time {
	return min(r.users.sweepAt, r.address.settleAt, r.beacons.dueAt, r.floods.dueAt, r.unicasts.dueAt)
}

func (r *router) Stop(now proto.Time, out *proto.Output) {
	r.now, r.out = now, out
	r.abandonFloods()
	r.abandonUnicasts()
}

// frameOf encodes m for one link. The result is good until the next call.
func (r *router) frameOf(to proto.ID, m message) proto.Frame {
	mode := proto.Routed
	if to == proto.Broadcast {
		mode = proto.Flood
	}
	if m.service() == proto.Trace {
		hop := proto.Hop{ID: r.cfg.ID, Mode: mode, Located: r.fixed, Position: r.fix.Position}
		m.body = proto.AppendHop(append(r.body[:0], m.body...), hop)
	}
	return proto.Frame{
		To: to, Class: m.class(), Watch: r.cfg.LinkAcks && to != proto.Broadcast,
		Bytes: routed.End(m.append(routed.Begin(r.frame[:], frameType, to, r.cfg.ID))),
		Data:  m.isData(), Mode: mode, Payload: m.payload(), Handle: m.handle(),
	}
}

// jitter is a random time from zero up to limit.
func (r *router) jitter(limit time.Duration) time.Duration {
	return time.Duration(r.cfg.Rand.Float64() * float64(limit))
}
