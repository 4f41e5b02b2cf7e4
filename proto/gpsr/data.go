package gpsr

import (
	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

// receiveData takes a data frame from the link (§5.1.1). Unlike the specification it relays the
// node's own packets, because a packet in perimeter mode may pass through their source.
func (r *router) receiveData(from proto.ID, frame []byte) error {
	var d wire.Data
	if err := compact.ParseData(&d, frame, r.cfg.ID); err != nil {
		return err
	}
	if err := r.admit(from, &d, frame); err != nil {
		return err
	}
	r.countTransit(from, &d)
	if r.endsTreeHop(&d) {
		r.receiveOnTree(from, &d)
		return nil
	}
	if d.Destination == proto.Broadcast {
		r.receiveFlood(from, &d)
		return nil
	}
	if d.Service == proto.Routing {
		r.learnFrom(from, &d)
	}
	if d.Destination == r.cfg.ID {
		r.notePath(from, 0, &d, true)
		r.arrive(&d)
	} else {
		asked := d.Flags&wire.AckWanted != 0
		r.forward(&d, from)
		r.notePath(from, d.Forwarder, &d, asked)
	}
	return nil
}

// admit ends the hop that has brought frame, which is d. It fails unless d is ours to deal with.
func (r *router) admit(from proto.ID, d *wire.Data, frame []byte) error {
	if d.Forwarder != r.cfg.ID && d.Forwarder != proto.Broadcast {
		return proto.NotForUs
	}
	if d.Service == proto.Routing {
		if err := r.notice.Parse(d.Payload); err != nil {
			return err
		}
	}
	r.overhear(from, &d.Source, d.Waited)
	if !d.HasTrailer { // from a node that knows only the specification
		r.sequence++
		d.HasTrailer, d.Sequence, d.HopLimit = true, r.sequence, wire.InitialHopLimit-1
	}
	if d.Destination != proto.Broadcast && d.Flags&wire.AckWanted != 0 {
		isResend, sender := r.history.repeats(r.now, d, arrival(d)), r.table.byID[from]
		if from != 0 && r.pendingAcks.Add(r.now, from, compact.TokenOf(frame), isResend || sender != nil && sender.impatient) {
			r.flushAcks()
		}
		if isResend { // our acknowledgement was lost, or late
			r.lostAt = r.now
			return proto.Duplicate
		}
	}
	return nil
}

// arrive takes a packet that is addressed to this node.
func (r *router) arrive(d *wire.Data) {
	if !r.history.isNew(r.now, d) {
		r.out.Drop(proto.Duplicate, nil)
		return
	}
	if d.Service == proto.Routing {
		r.takeNotice(d)
		return
	}
	r.deliver(d)
	r.correctAim(d)
}

// deliver hands a packet to an application, and remembers where a reply should go.
func (r *router) deliver(d *wire.Data) {
	r.directory.LearnSource(r.now, d)
	r.out.Deliver(proto.Packet{
		Source:     d.Source.ID,
		Handle:     handleOf(d),
		To:         proto.Address{ID: d.Destination},
		Class:      d.Class,
		Service:    d.Service,
		Port:       d.Port,
		SourcePort: d.SourcePort,
		Hops:       d.Hops(),
		Payload:    d.Payload,
	})
}

// transmit sends d over one link.
func (r *router) transmit(to proto.ID, d *wire.Data) {
	if d.HopLimit == 0 {
		r.drop(d, proto.HopLimit)
		return
	}
	d.HopLimit--
	d.Forwarder = to
	d.Flags &^= wire.AckWanted
	if r.asksForAck(to) {
		d.Flags |= wire.AckWanted
	}
	if d.Service == proto.Trace && len(d.Payload) <= proto.MaxPayload {
		at := locate.PositionReport{Fix: r.fix()}
		hop := proto.Hop{ID: r.cfg.ID, Mode: modeOf(d), Located: at.Located(), Position: at.Fix.Position}
		d.Payload = proto.AppendHop(append(r.payload[:0], d.Payload...), hop)
	}
	r.mark(d)
	r.stamp(d)
	if r.sealed && r.takesCompact(r.table.byID[to]) && compact.Fits(d) {
		r.token++
		r.emit(d, compact.AppendData(r.frame[:0], d, r.token))
	} else {
		r.emit(d, d.Append(r.frame[:0]))
	}
}

// emit hands d, encoded as frame, to the host.
func (r *router) emit(d *wire.Data, frame []byte) {
	f := proto.Frame{
		To:       d.Forwarder,
		Class:    d.Class,
		Watch:    r.use.feedback && r.cfg.LinkAcks && d.Forwarder != proto.Broadcast,
		Bytes:    frame,
		Data:     d.Service != proto.Routing,
		Mode:     modeOf(d),
		Payload:  userPayload(d),
		Handle:   handleOf(d),
		Deadline: r.deadlineOf(d),
	}
	if d.Flags&wire.AckWanted != 0 {
		f.Watch, f.AnswerWithin = true, 2*hopack.MaxWait
	}
	if f.Watch && r.cfg.LinkAcks {
		r.speed.Sent(r.now)
	}
	r.schedule(&f, d)
	r.pace(&f, d)
	r.addRider(&f)
	r.out.Transmit(f)
}

func modeOf(d *wire.Data) proto.Mode {
	switch {
	case d.Destination == proto.Broadcast:
		return proto.Flood
	case d.Flags&wire.OnTrail != 0:
		return proto.Trail
	}
	return d.Mode
}
