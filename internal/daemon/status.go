package daemon

import (
	"math"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// tunOverflow is a packet that programs sent faster than the engine read them.
const tunOverflow proto.Reason = "tun_overflow"

func (n *node) status(s *l2.Snapshot) *control.Status {
	radio, c := n.radio.Load(), s.Counters
	status := &control.Status{
		ID: n.id, Protocol: n.Protocol, Uptime: seconds(time.Since(n.start)),
		TUN: n.TUN, Addresses: n.heldAddresses(), Gateway: append([]netip.Prefix{}, n.Gateway...),
		Link:  control.Link{Interface: n.Interface, Kind: n.Link, State: linkState(*radio), MTU: radio.MTU, Filter: s.Link.Filter},
		Fix:   control.Fix{Source: n.Position.String(), State: s.Router.FixState, Condition: n.Position.Condition()},
		Range: s.Router.Range, Beacon: seconds(s.Router.Beacon), Held: s.Router.Held, Role: s.Router.Role,

		Queued: map[string]int{"control": s.Queued[0], "communication": s.Queued[1], "regular": s.Queued[2]},
		Counters: map[string]uint64{
			"frames_received": c.FramesReceived, "bytes_received": c.BytesReceived,
			"data_frames_sent": c.DataFramesSent, "control_frames_sent": c.ControlFramesSent, "bytes_sent": c.BytesSent,
			"packets_sent": c.PacketsSent, "packets_delivered": c.PacketsDelivered, "packets_ignored": c.PacketsIgnored,
		},
		Drops: s.Drops, Key: n.keyStatus(),
	}
	status.Clashes = n.claims.present()
	n.addRadio(status)
	n.addAcks(status, s)
	n.addKernelStatus(status, s)
	n.firewall.addStatus(&status.Link)
	status.Details = map[string]string{}
	for _, d := range s.Router.Details {
		status.Details[d.Name] = d.Value
	}
	if s.Link.Fallback != nil {
		status.Link.FilterNote = s.Link.Fallback.Error()
	}
	if s.Router.FixState != proto.FixNone {
		status.Fix.Motion = new(motion(s.Router.Fix))
	}
	if s.Router.FixState == proto.FixFresh || s.Router.FixAge > 0 {
		status.Fix.Age = new(seconds(s.Router.FixAge))
	}
	for _, neighbor := range s.Router.Neighbors {
		if neighbor.InRange {
			status.Neighbors++
		}
	}
	if n.tun != nil && s.Drops != nil {
		if lost := n.tun.Overflows(); lost > 0 {
			status.Drops[tunOverflow] = lost
		}
	}
	return status
}

func neighbors(known []proto.Neighbor) []control.Neighbor {
	all := make([]control.Neighbor, len(known))
	for i, n := range known {
		all[i] = control.Neighbor{ID: n.ID, Heard: n.Heard, InRange: n.InRange, Age: seconds(n.Age), Via: n.Via, Hops: n.Hops}
		if n.Located {
			all[i].Relation = &control.Relation{Motion: motion(n.Fix), Distance: round(n.Distance, 2), Bearing: degrees(n.Bearing)}
			if n.Remaining != proto.Forever {
				all[i].Remaining = new(seconds(n.Remaining))
			}
		}
	}
	return all
}

func hops(trace []byte) (all []control.Hop) {
	for _, h := range proto.Hops(trace) {
		hop := control.Hop{ID: h.ID, Mode: h.Mode.String()}
		if h.Located {
			hop.Position = new(place(h.Position))
		}
		all = append(all, hop)
	}
	return all
}

func motion(f geo.Fix) control.Motion {
	return control.Motion{Position: place(f.Position), Speed: round(f.Speed, 2), Course: degrees(f.Bearing)}
}

func place(p geo.Position) control.Position {
	at := control.Position{Lat: round(p.Lat, 7), Lon: round(p.Lon, 7)}
	if p.HasAlt {
		at.Alt = new(round(p.Alt, 2))
	}
	return at
}

// degrees is from 0 up to 360.
func degrees(radians float64) float64 {
	return round(math.Mod(round(radians*180/math.Pi, 1)+720, 360), 1)
}

func seconds(d time.Duration) float64 { return round(d.Seconds(), 3) }

func round(v float64, decimals int) float64 {
	scale := math.Pow10(decimals)
	return math.Round(v*scale) / scale
}
