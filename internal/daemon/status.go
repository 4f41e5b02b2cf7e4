package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

func (n *node) snapshot() (l2.Snapshot, error) {
	s, err := n.engine.Snapshot()
	if err != nil {
		err = fmt.Errorf("the node has %w", err)
	}
	return s, err
}

func (n *node) status() (*control.Status, error) {
	s, err := n.snapshot()
	if err != nil {
		return nil, err
	}
	c, count := n.config, s.Counters
	status := &control.Status{
		ID: n.id, Name: n.names.Name(n.id), Protocol: c.Protocol, Uptime: control.Seconds(time.Since(n.start)),
		TUN: c.TUNName, Gateway: append([]netip.Prefix{}, c.Gateway...), Clashes: n.claims.clashing(),
		Cut: n.cutFlows(), Link: n.linkStatus(&s), Key: n.keyStatus(),
		Fix:   control.Fix{Source: c.Position.String(), State: s.Router.FixState, Condition: c.Position.Condition()},
		Range: s.Router.Range, Beacon: control.Seconds(s.Router.Beacon), Held: s.Router.Held, Role: s.Router.Role,

		Queued: map[string]int{"control": s.Queued[0], "communication": s.Queued[1], "regular": s.Queued[2]},
		Counters: map[string]uint64{
			"frames_received": count.FramesReceived, "bytes_received": count.BytesReceived, "kernel_relayed": count.KernelRelayed,
			"data_frames_sent": count.DataFramesSent, "control_frames_sent": count.ControlFramesSent, "bytes_sent": count.BytesSent,
			"packets_sent": count.PacketsSent, "packets_delivered": count.PacketsDelivered, "packets_ignored": count.PacketsIgnored,
			"tcp_acks_replaced": count.TCPAcksReplaced,
			"unreachables_sent": count.UnreachablesSent, "unreachables_limited": count.UnreachablesLimited,
		},
		Drops: s.Drops, Details: map[string]string{},
	}
	if n.forwarder != nil {
		status.MAVLink = n.forwarder.Status()
	}
	if faults := n.faults.Load(); faults != nil {
		status.Faults = *faults
	}
	for i, clash := range status.Clashes {
		status.Clashes[i].Name = n.names.Name(clash.Node)
	}
	if n.card.Acks {
		maps.Copy(status.Counters, map[string]uint64{"card_acked": s.Link.Acked, "card_failed": s.Link.Failed, "card_unreported": count.FramesUnreported})
	}
	for _, d := range s.Router.Details {
		status.Details[d.Name] = d.Value
	}
	status.Fix.Following, status.Fix.Warnings = c.Position.Remarks()
	if s.Router.FixState == proto.FixFresh {
		status.Fix.Accuracy = s.Router.Fix.Accuracy
	}
	if s.Router.FixState != proto.FixNone {
		status.Fix.Motion = new(control.MotionOf(s.Router.Fix))
	}
	if s.Router.FixState == proto.FixFresh || s.Router.FixAge > 0 {
		status.Fix.Age = new(control.Seconds(s.Router.FixAge))
	}
	for _, neighbor := range s.Router.Neighbors {
		if neighbor.InRange {
			status.Neighbors++
		}
	}
	n.tun.AddStatus(status)
	return status, nil
}

func (n *node) linkStatus(s *l2.Snapshot) control.Link {
	c, iface, card := n.config, n.iface.Load(), n.card
	l := control.Link{
		Interface: c.InterfaceName, Kind: c.LinkKind, State: linkState(*iface), MTU: iface.MTU, Filter: s.Link.Filter, KernelPath: s.Link.Relays,
	}
	n.radio.AddStatus(&l)
	if s.Link.Fallback != nil {
		l.FilterNote = s.Link.Fallback.Error()
	}
	if !l.KernelPath {
		l.KernelPathNote = cmp.Or(whyNoKernelPath(c), *cmp.Or(n.kernelFault.Load(), new("the node has no link")))
	}
	if fault := n.cardFault.Load(); fault != nil {
		card.Acks, card.WhyNoAcks = false, *fault+", and is no longer believed; "+distrustRemedy
	}
	l.Acks, l.AcksNote = card.AcksInUse(c)
	if card.WiFi {
		if r, err := nic.FindRadio(c.InterfaceName); err == nil {
			l.Radio = new(radio.Describe(r))
		}
	}
	return l
}

// neighbors returns the router's table, with the strength at which a Wi-Fi card hears each node.
func (n *node) neighbors() ([]control.Neighbor, error) {
	s, err := n.snapshot()
	all := control.NeighborsOf(s.Router.Neighbors)
	for i := range all {
		all[i].Name = n.names.Name(all[i].ID)
	}
	if n.card.WiFi {
		signals, _ := nic.Signals(n.iface.Load().Index) // there are none while the card is unplugged
		for i := range all {
			if dBm, ok := signals[all[i].ID.MAC()]; ok && all[i].Heard {
				all[i].Signal = &dBm
			}
		}
	}
	return all, err
}
