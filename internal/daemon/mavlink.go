package daemon

import (
	"context"
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/proto"
)

// newForwarder taps the position source, which must not be running yet. It returns nil if the node forwards no MAVLink.
func (d *daemon) newForwarder() *forward.Forwarder {
	c := d.config
	switch {
	case len(c.MAVLink) == 0:
		return nil
	case !position.IsMAVLink(c.Position):
		d.log.Warn("no MAVLink is forwarded, as the position does not come from an autopilot", "fix", "on a ground station, remove mavlink-out and mavlink-in")
		return nil
	case !c.HasKey():
		d.log.Warn("MAVLink is forwarded and the mesh has no key: anyone in radio range may be able to command the autopilot",
			"fix", "give every node --key-file")
	}
	f := forward.New(forward.Config{Endpoints: c.MAVLink, Log: d.log, System: position.NamedSystem(c.Position), Air: d.airFrom})
	position.Share(c.Position, f)
	return f
}

func (d *daemon) airFrom(source netip.Addr) func() (short, crowded bool) {
	inMesh := proto.Subnet().Contains(source) || slices.ContainsFunc(d.node.Load().tun.Addresses(), func(p netip.Prefix) bool { return p.Addr() == source })
	if !inMesh {
		return nil
	}
	// The scheduler never drops a flow's only frame, but on a slow link it may drop one of two.
	return func() (short, crowded bool) { return d.node.Load().engine.Air() }
}

func (d *daemon) forwardMAVLink(ctx context.Context) {
	if d.forwarder != nil {
		d.forwarder.Run(ctx)
	}
}
