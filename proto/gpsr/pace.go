package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/pace"
	"github.com/kimononet/kimono/proto/wire"
)

// warningGap is the least time between two Acks that go to one neighbour only to tell it of a backlog.
const warningGap = 150 * time.Millisecond

// pace spaces f, which carries d, from the next frame of its stream. A stream is this node's own large packets for one destination.
func (r *router) pace(f *proto.Frame, d *wire.Data) {
	if !r.use.pacing || d.Source.ID != r.cfg.ID || len(d.Payload) <= maxExpedited || f.Class != proto.Regular {
		return
	}
	if e := r.table.byID[f.To]; e != nil {
		f.Spacing = r.pacers[d.Destination%proto.ID(len(r.pacers))].Spacing(r.now, len(f.Bytes), &e.path)
	}
}

// notePath remembers where a neighbour's large packets go from here. If there is a backlog, and the
// neighbour has asked for no Ack that would tell it so, it gets one all the same.
func (r *router) notePath(from, to proto.ID, d *wire.Data, asked bool) {
	if !r.use.pacing || len(d.Payload) <= maxExpedited {
		return
	}
	e := r.table.byID[from]
	if e == nil {
		return
	}
	if e.onward = to; !asked && !e.impatient && r.now.Sub(e.warnedAt) >= warningGap && r.backlogBeyond(e) > pace.Target {
		e.warnedAt, r.ack = r.now, wire.Ack{To: from, Tokens: r.ack.Tokens[:0]}
		r.sendAck()
	}
}

// backlogBeyond is how long a neighbour's large packets wait after they have reached this node.
func (r *router) backlogBeyond(e *entry) time.Duration {
	if e != nil {
		if next := r.table.byID[e.onward]; next != nil {
			return next.path.Backlog(r.now)
		}
	}
	return 0
}

// QueueDelayed hears of a frame that has had to wait for the link.
func (r *router) QueueDelayed(now proto.Time, to proto.ID, waited time.Duration) {
	r.delayedAt = now
	if e := r.table.byID[to]; e != nil {
		e.path.Queued(now, waited)
	}
}

// Crowded reports whether a frame has just been lost, or has had to queue.
func (r *router) Crowded(now proto.Time) bool { return now.Sub(max(r.lostAt, r.delayedAt)) < lossySpan }
