package sim

import (
	"bytes"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/proto"
)

const (
	// wireDelay is how long any frame takes on the backbone, which loses none and is never full.
	wireDelay = 500 * time.Microsecond

	offWire proto.Reason = "backbone_down" // its next hop is not running on the backbone
)

// A backbone is the switch that joins the nodes that have one. Its frames are not on the air,
// so they count as no transmissions.
type backbone struct {
	members []*node
	transit []crossing // in order of time
	timer   *event.Timer
}

type crossing struct {
	from  *node
	frame proto.Frame
	at    time.Duration // when it arrives
}

// sendOnBackbone puts a copy of a frame on the backbone, if the node is on it.
func (n *node) sendOnBackbone(f proto.Frame) {
	if !n.wired {
		return
	}
	w, b := n.world, &n.world.backbone
	f.Bytes = bytes.Clone(f.Bytes)
	b.transit = append(b.transit, crossing{n, f, w.Now() + wireDelay})
	if len(b.transit) == 1 {
		b.timer.Set(w.Now() + wireDelay)
	}
}

// crossBackbone ends the journey of the oldest frame.
func (w *World) crossBackbone() {
	b := &w.backbone
	c := b.transit[0]
	if b.transit = b.transit[1:]; len(b.transit) > 0 {
		b.timer.Set(b.transit[0].at)
	}
	arrived := false
	for _, n := range b.members {
		if n.running && n != c.from && (c.frame.To == n.id || c.frame.To == proto.Broadcast) {
			arrived = true
			n.receive(c.from, &c.frame)
		}
	}
	if !arrived {
		c.from.loseFrame(&c.frame, offWire)
	}
}
