package gpsr

import (
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/flood"
	"github.com/kimononet/kimono/proto/wire"
)

func (f *floods) batchOf(class proto.Class) *flood.Batch {
	return &f.batches[class-proto.Communication]
}

// batches counts a new flood, and reports whether it belongs in a batch: whether it is small, and one of very many.
func (r *router) batches(d *wire.Data) bool {
	return (r.use.relays || r.use.bundles) && d.Bundles() && r.floods.batchOf(d.Class).Takes(r.now)
}

// addToBatch takes a flood that a neighbour, or this node itself, has sent.
func (r *router) addToBatch(from proto.ID, d *wire.Data) {
	b := r.floods.batchOf(d.Class)
	if from == r.cfg.ID {
		b.AddSent(r.now, d, r.cfg.Rand)
	} else {
		b.Add(r.now, from, d, r.cfg.Rand)
	}
	if b.Full() {
		r.relayBatch(d.Class)
	}
}

// relayBatch is one round: it sends the node's digest, and the packets that some neighbour may lack.
func (r *router) relayBatch(class proto.Class) {
	b, bundles := r.floods.batchOf(class), r.use.bundles && !r.hasPlainNeighbor(0)
	var cover *flood.Cover
	if r.use.relays && r.surveyCover() {
		cover = &r.floods.cover
	}
	next := bundle{class: class}
	if bundles && r.use.repair {
		next.Salt = r.cfg.Rand.Uint32()
		next.Digest = b.Digest(r.now, next.Salt)
	}
	for d := range b.Round(r.now, cover, r.cfg.Rand) {
		size := wire.BundledHeader + len(d.Payload)
		switch {
		case !bundles:
			r.broadcast(&d)
		case r.withinShare(&d, r.broadcastTime(size)-r.broadcastTime(0)):
			if next.Size()+size > proto.MaxPayload {
				r.sendBundle(&next)
			}
			d.HopLimit--
			next.Add(&d)
		}
	}
	r.sendBundle(&next)
}

// A bundle is a frame that is being filled.
type bundle struct {
	wire.Bundle
	class proto.Class
}

// sendBundle sends b, unless it is empty, and empties it.
func (r *router) sendBundle(b *bundle) {
	if len(b.Digest)+len(b.Packets) == 0 {
		return
	}
	d := r.newData(proto.Bundle, b.Append(r.payload[:0]))
	d.Destination, d.Class, d.HopLimit = proto.Broadcast, b.class, 1 // a node that cannot open it must not relay it
	r.transmit(proto.Broadcast, &d)
	b.Bundle = wire.Bundle{Packets: b.Packets[:0]}
}

func (r *router) receiveBundle(from proto.ID, frame *wire.Data) {
	var b wire.Bundle
	var d wire.Data
	err := b.Parse(frame.Payload)
	if err == nil {
		r.floods.batchOf(frame.Class).NoteDigest(r.now, frame.Source.ID, b.Salt, b.Digest)
	}
	for err == nil && len(b.Packets) > 0 {
		if err = b.Next(frame, &d); err == nil {
			r.receiveFlood(from, &d)
		}
	}
	if err != nil {
		r.refuse(err)
	}
}
