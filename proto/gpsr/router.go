// Package gpsr is KimonoNet's routing: greedy and perimeter forwarding over neighbours that are
// predicted from two-hop reports, a location service, and the mechanisms that recover a packet when
// a prediction fails. It does no I/O. docs/design/routing.md explains each part.
package gpsr

import (
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/group"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/internal/linkcost"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/internal/pace"
	"github.com/kimononet/kimono/proto/wire"
)

// A router is one node. It makes the forwarding decisions, and composes the parts that keep state.
type router struct {
	cfg proto.Config
	use mechanisms
	set settings

	// The call in progress.
	now proto.Time
	out *proto.Output

	self         self
	table        *table
	learnedRange linkcost.Range
	speed        linkcost.Speed
	beacons      beacons
	floods       floods
	groups       groups
	history      history
	trails       bounded.Memory[proto.ID, trail]
	held         hold.Queue
	pendingAcks  hopack.Receiver
	unacked      hopack.Sender
	sequence     uint32
	meters       flowMeters
	pacers       [8]pace.Pacer // for destinations, by the end of their IDs
	sealed       bool          // and so free to use compact frames
	token        uint16        // of the latest compact frame

	// The location service.
	directory  locate.Directory
	searches   locate.Searches
	gateways   locate.Gateways
	predictors [8]locate.Predictor                  // for destinations, by the end of their IDs
	updatedAt  bounded.Memory[proto.ID, proto.Time] // when we last told a source where we are
	announceAt proto.Time

	// Cached next hops, and those of them that the host may use.
	hops    hopCache
	leases  []*cachedHop
	carried rateMeter

	// Signs of a crowded channel.
	lostAt, delayedAt         proto.Time // when a frame or an Ack was last lost, and when a frame last had to queue
	congestedUntil, shedUntil proto.Time

	// Storage that is used again by each call, so that none allocates.
	near, planar  []neighbor
	relays        []relay
	beacon        wire.Beacon
	ack           wire.Ack
	notice        wire.Notice
	frame, ridden [proto.MaxFrame]byte
	payload       [proto.MaxPayload]byte
}

// New returns a node that speaks the protocol p.
func New(p Protocol, cfg proto.Config) (proto.Router, error) {
	use, err := p.mechanisms(cfg.Without)
	if err != nil {
		return nil, err
	}
	set, err := p.checkConfig(&cfg)
	if err != nil {
		return nil, err
	}
	t := &table{byID: map[proto.ID]*entry{}}
	r := &router{
		cfg: cfg, use: use, set: set, table: t,
		learnedRange: linkcost.NewRange(cfg.Range, edgeSlack),
		floods:       newFloods(set),
		groups:       groups{source: group.NewSource()},
		history:      newHistory(cfg.Hold),
		trails:       bounded.NewMemory[proto.ID, trail](maxTrails, trailLifetime),
		held:         hold.NewQueue(),
		unacked:      hopack.NewSender(t.link),
		directory:    locate.NewDirectory(),
		searches:     locate.NewSearches(),
		updatedAt:    bounded.NewMemory[proto.ID, proto.Time](maxUpdated, updateGap),
		hops:         hopCache{byFlow: map[flow]*cachedHop{}},
		sequence:     cfg.Rand.Uint32(),
		lostAt:       longAgo,
		delayedAt:    longAgo,
	}
	if r.pendingAcks.Gap = hopack.PromptGap; use.batching {
		r.pendingAcks.Gap = hopack.BatchGap
	}
	r.unacked.Gap = r.pendingAcks.Gap
	return r, nil
}

func (r *router) Move(now proto.Time, fix geo.Fix, clock time.Time, out *proto.Output) {
	r.now, r.out = now, out
	if !fix.Valid() {
		out.Drop(proto.BadPosition, nil)
		return
	}
	r.self.move(r.cfg.ID, now, fix, clock)
	r.reconsiderBeacon()
	r.invalidateHops()
}

func (r *router) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	r.now, r.out = now, out
	d := r.newData(p.Service, p.Payload)
	out.Accepted = proto.Handle{Source: r.cfg.ID, Number: uint64(d.Sequence)}
	switch {
	case len(p.Payload) > proto.MaxPayload:
		out.DropPacket(proto.Oversized, out.Accepted, p.Payload)
	case p.Service == proto.Routing || p.Service > wire.MaxService || p.To.ID > proto.Broadcast || p.To == proto.Address{},
		p.Service == proto.Bundle && r.use.bundles:
		out.DropPacket(proto.BadField, out.Accepted, p.Payload)
	case p.Placed && p.Place.Check() != nil:
		out.DropPacket(proto.BadPosition, out.Accepted, p.Payload)
	case r.isMe(p.To):
		p.Source, p.Handle, p.To, p.Hops = r.cfg.ID, out.Accepted, proto.Address{ID: r.cfg.ID}, 0
		out.Deliver(p)
	default:
		r.originate(p, d)
	}
}

// originate starts an application's packet on its way (§6.1.1).
func (r *router) originate(p proto.Packet, d wire.Data) {
	d.Port, d.SourcePort = p.Port, p.SourcePort
	if p.Class != proto.Communication {
		d.Class = proto.Regular
	}
	if p.Placed {
		d.Target = wire.Location{Lat: p.Place.Lat, Lon: p.Place.Lon, Time: d.Source.Time}
	}
	switch {
	case p.To.ID == proto.Broadcast:
		r.multicast(&d)
	case r.aim(&d, p.To):
		r.forward(&d, 0)
	default:
		r.hold(&d, p.To, proto.NotFound)
	}
}

// newData returns a packet from this node, with no destination yet.
func (r *router) newData(service proto.Service, payload []byte) wire.Data {
	r.sequence++
	source := r.advertisement()
	return wire.Data{
		Source:     source,
		Target:     wire.Location{Accuracy: wire.Anywhere, Time: source.Time},
		Mode:       proto.Greedy,
		Class:      proto.Communication,
		Payload:    payload,
		HasTrailer: true,
		Service:    service,
		HopLimit:   wire.InitialHopLimit,
		Sequence:   r.sequence,
	}
}

func (r *router) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	r.now, r.out = now, out
	if err := r.receive(r.previousHop(from), frame); err != nil {
		r.refuse(err)
	}
}

// previousHop is from, or zero if that cannot be a neighbour.
func (r *router) previousHop(from proto.ID) proto.ID {
	if !from.IsNode() || from == r.cfg.ID {
		return 0
	}
	return from
}

func (r *router) refuse(err error) { r.out.Drop(routed.ReasonOf(err), nil) }

// receive fails, having changed nothing, for a frame that is malformed or is not ours (§6.1.2).
func (r *router) receive(from proto.ID, frame []byte) error {
	if r.sealed && from != 0 && (compact.IsAck(frame) || compact.IsData(frame)) {
		return r.receiveCompact(from, frame)
	}
	t, err := wire.TypeOf(frame)
	switch {
	case err != nil:
		return err
	case t == wire.TypeData:
		return r.receiveData(from, frame)
	case t == wire.TypeBeacon:
		return r.receiveBeacon(frame)
	case t == wire.TypeAck:
		return r.receiveAck(frame)
	}
	return proto.BadType
}

func (r *router) Tick(now proto.Time, out *proto.Output) {
	r.now, r.out = now, out
	r.flushAcks()
	r.retry(r.unacked.Expire(now))
	r.sendBeacon()
	r.announce()
	r.tendGroups()
	r.relayFloods()
	if now >= r.held.Deadline() {
		r.held.Review(now, r.reviewHeld)
	}
}

func (r *router) Deadline() proto.Time {
	return min(r.pendingAcks.Deadline(), r.unacked.Deadline(), r.beacons.deadline(), r.fixExpiry(), r.announceDeadline(),
		r.floods.deadline(), r.groups.deadline(), r.held.Deadline())
}

func (r *router) Stop(now proto.Time, out *proto.Output) {
	r.now, r.out = now, out
	r.held.Review(now, func(p *hold.Packet) bool {
		r.drop(&p.Data, proto.Stopped)
		return false
	})
	for _, l := range r.unacked.Drain(now) {
		if d := new(wire.Data); compact.ParseData(d, l.Frame, l.To) == nil {
			r.drop(d, proto.Stopped)
		}
	}
	r.stopFloods()
	r.pendingAcks = hopack.Receiver{}
}

// drop discards a packet, and tells the host why.
func (r *router) drop(d *wire.Data, why proto.Reason) {
	r.out.DropPacket(why, handleOf(d), userPayload(d))
}

// handleOf is d's handle if an application sent it.
func handleOf(d *wire.Data) proto.Handle {
	if d.Service == proto.Routing {
		return proto.Handle{}
	}
	return proto.Handle{Source: d.Source.ID, Number: uint64(d.Sequence)}
}

// userPayload is d's payload if an application sent it.
func userPayload(d *wire.Data) []byte {
	if d.Service == proto.Routing {
		return nil
	}
	return d.Payload
}

// jitter is a random time from zero up to limit.
func jitter(rng *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(rng.Float64() * float64(limit))
}

// about is a random time that averages interval, and is spread over that share of it.
func about(rng *rand.Rand, interval time.Duration, spread float64) time.Duration {
	return time.Duration(float64(interval) * (1 + spread*(rng.Float64()-0.5)))
}
