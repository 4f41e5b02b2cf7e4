package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/flood"
	"github.com/kimononet/kimono/proto/wire"
)

// batchWait is the longest that a batch waits. A packet crosses a hop much sooner, by whichever relay is due first.
const batchWait = 100 * time.Millisecond

// A batch is the floods of one class that a node relays together while their load is heavy.
// The wait lets it hear which of them other nodes have relayed, and lets the rest share frames.
type batch struct {
	flood.Queue
	load flood.Load
}

// batchFor counts a new flood, and returns the batch that it should wait in. That is nil while the load is light.
func (r *router) batchFor(d *wire.Data) *batch {
	b := &r.floods.batches[d.Class-proto.Communication]
	if (r.use.relays || r.use.bundles) && d.Service != proto.Routing && (b.load.Add(r.now) || b.Deadline() != proto.Never) {
		return b
	}
	return nil
}

func (r *router) addToBatch(b *batch, from proto.ID, d *wire.Data) {
	due := b.Deadline()
	if due == proto.Never {
		due = r.now.Add(jitter(r.cfg.Rand, batchWait))
	}
	if b.Add(from, d, due); b.Full() {
		r.relayBatch(b)
	}
}

// relayBatch sends, in order, the packets that some neighbour may still lack.
func (r *router) relayBatch(b *batch) {
	selects, bundles := r.use.relays && r.surveyCover(), r.use.bundles && !r.hasPlainNeighbor(0)
	var bundle bundle
	for p := range b.Take(proto.Never) {
		size := wire.BundledHeader + len(p.Payload)
		switch {
		case selects && r.floods.cover.Covers(p.Senders, r.learnedRange.Metres()):
		case !bundles || !p.Bundles():
			r.sendBundle(&bundle)
			r.broadcast(&p.Data)
		case r.withinShare(&p.Data, r.broadcastTime(size)-r.broadcastTime(0)):
			if len(bundle.payload)+size > proto.MaxPayload {
				r.sendBundle(&bundle)
			}
			p.HopLimit--
			bundle.class, bundle.payload = p.Class, p.AppendBundled(bundle.payload)
		}
	}
	r.sendBundle(&bundle)
}

// A bundle is the payload of one frame that carries several floods.
type bundle struct {
	class   proto.Class
	payload []byte
}

// sendBundle sends b, if it has any packet, and empties it.
func (r *router) sendBundle(b *bundle) {
	if len(b.payload) == 0 {
		return
	}
	d := r.newData(proto.Bundle, b.payload)
	d.Destination, d.Class, d.HopLimit = proto.Broadcast, b.class, 1 // a node that cannot open it must not relay it
	r.transmit(proto.Broadcast, &d)
	b.payload = b.payload[:0]
}

func (r *router) receiveBundle(from proto.ID, bundle *wire.Data) {
	var d wire.Data
	for len(bundle.Payload) > 0 {
		if err := d.Unbundle(bundle); err != nil {
			r.refuse(err)
			return
		}
		r.receiveFlood(from, &d)
	}
}
