package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// stampUnit is the unit of the clock that a node writes in a packet which has waited.
	stampUnit = 10 * time.Millisecond

	// A wait of under minTransit in the previous hop's queues is within the error of two such clocks.
	minTransit = 3 * stampUnit

	// stampMemory is how long a neighbour's clock is remembered. That is longer than a frame can be queued.
	stampMemory = 3 * time.Second
)

// deadlineOf is when d has waited as long as it may, on this node and all before it. Zero is no deadline.
func (r *router) deadlineOf(d *wire.Data) proto.Time {
	if !r.use.deadline {
		return 0
	}
	limit := max(r.lifetime(d), urgentHold) // a short hold must not cost the packets that only queue
	if d.Waited > limit {                   // it may have waited for a look-up
		limit = max(limit, lookUpHold)
	}
	return max(r.now.Add(limit-d.Waited), 1)
}

// stamp writes our clock in a packet that has waited, so that the next hop can add its time in our queues and our card.
func (r *router) stamp(d *wire.Data) {
	d.Stamped, d.Stamp = r.use.deadline && d.Waited > 0, r.stampNow()
}

func (r *router) stampNow() uint16 { return uint16(r.now / proto.Time(stampUnit)) }

// A stampClock relates a neighbour's stamps to our own clock.
type stampClock struct {
	least uint16 // the difference between the two for the quickest recent frame
	at    proto.Time
}

// countTransit adds to d's wait by how much its last hop took longer than the quickest from that neighbour.
func (r *router) countTransit(from proto.ID, d *wire.Data) {
	if !d.Stamped || !r.use.deadline || r.table.byID[from] == nil {
		return
	}
	c, lag := &r.table.byID[from].clock, r.stampNow()-d.Stamp
	transit := time.Duration(int16(lag-c.least)) * stampUnit
	switch {
	case c.at == 0 || r.now.Sub(c.at) > stampMemory || transit < 0 || transit > stampMemory: // the last is a restart
		c.least = lag
	case transit >= minTransit:
		age(d, transit)
	}
	c.at = r.now
}
