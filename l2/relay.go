package l2

import (
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// A kernelPath joins a router that gives leases to a link that can use them.
type kernelPath struct {
	router proto.Delegator
	link   link.Relay // nil unless both can
}

func newKernelPath(r proto.Router, l link.Link) (k kernelPath) {
	if k.router, _ = r.(proto.Delegator); k.router != nil {
		k.link, _ = l.(link.Relay)
	}
	return k
}

func (r *receiver) Relayed(from, to proto.ID, frame []byte) {
	c := &r.counters
	c.FramesReceived++
	c.BytesReceived += uint64(len(frame))
	c.DataFramesSent++
	c.BytesSent += uint64(len(frame))
	c.KernelRelayed++
	r.kernel.router.Relayed(r.now, from, to, frame, r.out)
}

func (e *Engine) grant(l proto.Lease) {
	if e.kernel.link != nil {
		e.kernel.link.Grant(l, l.Until.Sub(e.now))
	}
}

// allowRelays ends each turn of the loop. While any frame waits for the link, the kernel may relay none past it.
func (e *Engine) allowRelays() {
	switch k := &e.kernel; {
	case k.link == nil:
	case e.queue.First(proto.Never) != 0:
		k.link.Allow(0)
	default:
		k.link.Allow(k.router.Credit(e.now))
	}
}
