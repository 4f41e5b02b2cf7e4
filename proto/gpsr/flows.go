package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// A flow is sparse while it sends less than sparseRate bytes of frames a second, in bursts of up to sparseBurst.
	sparseRate, sparseBurst = 16_000, 2_000

	// On a crowded channel, a sparse flow's packets of up to maxExpedited bytes leave in the communication
	// class. So commands and telemetry pass a camera's frames in the kernel and the card too.
	maxExpedited = 400

	// The channel counts as crowded for lossySpan after a frame or an Ack was lost. At other times
	// expediting costs more than it gains, since that class backs off less and so collides more.
	lossySpan = 500 * time.Millisecond
)

// flowMeters tell the sparse flows from the rest. Flows that share a meter count as one.
type flowMeters struct {
	drainedAt [256]proto.Time // when each leaky bucket will be empty
	expedited [64]wire.Token  // of the latest frames that left above their class
	next      int
}

// isSparse charges a flow for a frame.
func (m *flowMeters) isSparse(now proto.Time, flow uint32, bytes int) bool {
	const byteTime = time.Second / sparseRate
	at := &m.drainedAt[flow>>24]
	*at = min(max(*at, now).Add(time.Duration(bytes)*byteTime), now.Add(time.Second))
	return at.Sub(now) <= sparseBurst*byteTime
}

// schedule tells the host's scheduler the flow, the airtime and the class of f, which carries d.
func (r *router) schedule(f *proto.Frame, d *wire.Data) {
	flow, m := flowOf(d), &r.meters
	small := m.isSparse(r.now, flow, len(f.Bytes)) && len(d.Payload) <= maxExpedited
	if r.use.expedite && small && r.now < max(r.congestedUntil, r.lossyUntil) && f.Class == proto.Regular && f.To != proto.Broadcast {
		f.Class, m.expedited[m.next], m.next = proto.Communication, wire.TokenOf(f.Bytes), (m.next+1)%len(m.expedited)
	}
	if !r.use.fairness {
		return
	}
	if f.Flow = flow; d.Waited > 0 { // a released backlog must not keep fresh packets waiting
		f.Flow = max(^flow, 1)
	}
	distance := r.usefulRange() // a broadcast has the lowest rate
	if e := r.table.byID[f.To]; e != nil {
		distance = e.distance
	}
	cost := r.costOf(len(d.Payload))
	f.Airtime = time.Duration(cost.Hop(distance))
}

// laneOf tells in which class a data frame of ours has left.
func (r *router) laneOf(frame []byte) hopack.Lane {
	if wire.ClassOf(frame) == proto.Communication ||
		len(frame) <= maxExpedited+frameHeaders && slices.Contains(r.meters.expedited[:], wire.TokenOf(frame)) {
		return hopack.Urgent
	}
	return hopack.Regular
}
