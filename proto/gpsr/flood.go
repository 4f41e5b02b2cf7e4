package gpsr

import (
	"encoding/binary"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/flood"
	"github.com/kimononet/kimono/proto/internal/share"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// floodJitter keeps the neighbours of one sender from relaying all at once.
	floodJitter = 10 * time.Millisecond

	// A node does not relay a flood once it has heard enoughCopies from nodes that cover all its neighbours.
	enoughCopies = 3

	// defaultShare of a node's time may go to broadcasts. That is about 115 full packets a second.
	defaultShare = 0.25
)

// floods is the broadcasts that wait to be relayed, and the limits on their rate.
// Notices have their own limits, so that an application's broadcasts cannot starve a look-up.
type floods struct {
	prompt  flood.Queue    // each waits out its jitter
	batches [2]flood.Batch // for heavy loads, by class
	cover   flood.Cover

	ownNotices, relayedNotices bounded.Bucket
	ownPackets, relayedPackets bounded.Bucket // unless there is a share
	share                      share.Limiter
}

func newFloods(s settings) floods {
	return floods{
		ownNotices:     bounded.Bucket{PerSecond: 20, Burst: 40},
		relayedNotices: bounded.Bucket{PerSecond: 100, Burst: 200},
		ownPackets:     bounded.Bucket{PerSecond: 100, Burst: 200},
		relayedPackets: bounded.Bucket{PerSecond: 400, Burst: 800},
		share:          share.Limiter{Share: s.share},
	}
}

func (f *floods) deadline() proto.Time {
	return min(f.prompt.Deadline(), f.batches[0].Deadline(), f.batches[1].Deadline())
}

// withinRate applies the limits that count packets.
func (r *router) withinRate(d *wire.Data) bool {
	f, own := &r.floods, d.Source.ID == r.cfg.ID
	switch notice := d.Service == proto.Routing; {
	case notice && own:
		return f.ownNotices.Take(r.now)
	case notice:
		return f.relayedNotices.Take(r.now)
	case r.use.share:
		return true
	case own:
		return f.ownPackets.Take(r.now)
	}
	return f.relayedPackets.Take(r.now)
}

// withinShare charges d's flow for so much airtime. If that is more than the flow may have, it drops d.
func (r *router) withinShare(d *wire.Data, airtime time.Duration) bool {
	if !r.use.share || d.Service == proto.Routing || r.floods.share.Admit(r.now, flowOf(d), airtime) {
		return true
	}
	cut := proto.CutFlow{Source: d.Source.ID, To: groupOf(d), Port: d.Port}
	if _, _, ports := ipheader.Flow(d.Payload); d.Service == proto.IP && ports != nil {
		cut.Port = binary.BigEndian.Uint16(ports[2:])
	}
	r.floods.share.NoteCut(r.now, cut)
	r.drop(d, proto.RateLimit)
	return false
}

// CutFlows lists the flows that withinShare has lately cut.
func (r *router) CutFlows(now proto.Time) []proto.CutFlow { return r.floods.share.Cuts(now) }

func flowOf(d *wire.Data) uint32 {
	return sched.FlowOf(d.Source.ID, d.Service, d.SourcePort, d.Port, d.Payload)
}

// broadcastTime is the airtime of a broadcast with so many bytes of payload. It leaves at the lowest rate.
func (r *router) broadcastTime(payload int) time.Duration {
	cost := r.costOf(payload)
	return time.Duration(cost.Hop(r.usefulRange()))
}

// broadcast sends d to the neighbours in a frame of its own, if its flow has the airtime.
func (r *router) broadcast(d *wire.Data) {
	if r.withinShare(d, r.broadcastTime(len(d.Payload))) {
		r.transmit(proto.Broadcast, d)
	}
}

// flood sends this node's packet to every node in a circle, and to their neighbours.
func (r *router) flood(d *wire.Data, area wire.Location) {
	if !r.withinRate(d) {
		r.drop(d, proto.RateLimit)
		return
	}
	d.Destination, d.Target = proto.Broadcast, area
	if !r.withinShare(d, r.broadcastTime(len(d.Payload))) {
		return
	}
	sent := *d
	if r.transmit(proto.Broadcast, &sent); r.batches(d) { // in case the neighbours miss it
		r.addToBatch(r.cfg.ID, d)
	}
}

// receiveFlood takes the first copy of a flood, and passes it on. Further copies are expected, and not counted as drops.
func (r *router) receiveFlood(from proto.ID, d *wire.Data) {
	f := &r.floods
	switch {
	case d.Service == proto.Bundle && r.use.bundles:
		r.receiveBundle(from, d)
		return
	case d.Source.ID == r.cfg.ID || !r.history.isNew(r.now, d):
		f.prompt.NoteCopy(from, d)
		f.batchOf(d.Class).NoteCopy(r.now, from, d)
		return
	}
	if d.Service != proto.Routing {
		r.deliver(d)
	} else if r.learnFrom(from, d); r.takeNotice(d) {
		return
	}
	if here := r.here(); here.precise && here.Point.Distance(d.Target.Position().Point()) > d.Target.Accuracy {
		return
	}
	switch heavy := r.batches(d); {
	case !heavy && f.prompt.Full() || !r.withinRate(d):
		r.drop(d, proto.RateLimit)
	case heavy:
		r.addToBatch(from, d)
	default:
		f.prompt.Add(from, d, r.now.Add(jitter(r.cfg.Rand, floodJitter)))
	}
}

// relayFloods sends the floods that are due, unless the neighbours have had them.
func (r *router) relayFloods() {
	f := &r.floods
	for p := range f.prompt.Take(r.now) {
		if !r.use.quiet || len(p.Senders) < enoughCopies || !r.surveyCover() || !f.cover.Covers(p.Senders) {
			r.broadcast(&p.Data)
		}
	}
	for class := proto.Communication; class <= proto.Regular; class++ {
		if r.now >= f.batchOf(class).Deadline() {
			r.relayBatch(class)
		}
	}
}

// surveyCover brings r.floods.cover up to date, and reports whether this node's position is good enough to rely on it.
func (r *router) surveyCover() bool {
	here, cover := r.here(), &r.floods.cover
	cover.Reset(here.Track, r.learnedRange.Metres(), safeShare*r.learnedRange.Metres())
	for _, n := range r.predictNeighbors(&here) {
		cover.Add(n.id, n.place, n.Precise())
	}
	return here.precise
}

func (r *router) stopFloods() {
	for p := range r.floods.prompt.Take(proto.Never) {
		r.drop(&p.Data, proto.Stopped)
	}
	for i := range r.floods.batches {
		for d := range r.floods.batches[i].Round(r.now, nil, r.cfg.Rand) {
			r.drop(&d, proto.Stopped)
		}
	}
}
