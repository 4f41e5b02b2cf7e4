package studio

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

// The states of a packet, as the page names them.
const (
	moving    = "moving"
	held      = "held"
	delivered = "delivered"
	dropped   = "dropped"
)

const (
	maxHops = 300 // of one history

	// A packet that has not moved for restTime counts as held. After the hold time plus drainTime, it
	// counts as dropped with the reason unseen.
	restTime  = 100 * time.Millisecond
	drainTime = 2 * time.Second

	unseen proto.Reason = "vanished"
)

// A history is what the observer has seen of one packet. Nodes are indices.
type history struct {
	number       int
	from, to, at int
	sent, last   time.Duration
	hops         []hop
	delivered    bool

	reason    proto.Reason // why the last copy ended, unless another has moved since
	lostInAir bool         // the air lost that copy, so its sender may try again
}

type hop struct {
	from, to, step int
	mode           proto.Mode
	time           time.Duration
	arrived        bool
	lost           proto.Reason
}

func (s *history) follow(e sim.Event) {
	inFlight := slices.IndexFunc(s.hops, func(h hop) bool {
		return !h.arrived && h.lost == "" && (e.Kind == sim.Dropped && h.from == e.Node || e.Kind == sim.Received && h.from == e.Peer && h.to == e.Node)
	})
	switch e.Kind {
	case sim.Transmitted:
		if s.reason, s.at = "", e.Node; e.Peer != radio.Everyone {
			s.add(hop{from: e.Node, to: e.Peer, step: len(s.hops), mode: e.Mode, time: e.Time})
		}
	case sim.Received:
		switch {
		case inFlight >= 0:
			s.hops[inFlight].arrived = true
		case s.stepAfter(e.Node) == 0 && e.Node != s.from: // a broadcast, which is news to this node
			s.add(hop{from: e.Peer, to: e.Node, step: s.stepAfter(e.Peer), mode: e.Mode, time: e.Time, arrived: true})
		case len(s.hops) < maxHops: // a broadcast's spare copy
			return
		}
		s.reason, s.at = "", e.Node
	case sim.Delivered:
		s.delivered, s.at = true, e.Node
	case sim.Dropped:
		if inFlight >= 0 {
			s.hops[inFlight].lost = e.Reason
		}
		if e.Reason != proto.Duplicate || s.reason == "" { // the end of the first copy says more than that of a spare one
			s.reason, s.lostInAir, s.at = e.Reason, inFlight >= 0, e.Node
		}
	}
	s.last = e.Time
}

func (s *history) add(h hop) {
	if len(s.hops) < maxHops {
		s.hops = append(s.hops, h)
	}
}

// stepAfter is the step after the one that first brought the packet to a node, or zero if none did.
func (s *history) stepAfter(node int) int {
	if i := slices.IndexFunc(s.hops, func(h hop) bool { return h.to == node && h.arrived }); i >= 0 {
		return s.hops[i].step + 1
	}
	return 0
}

// stateOf classifies a packet. A router does not say which packets it holds, so one that rests on a
// router that holds any counts as held. holders caches the routers' answers.
func (p *pane) stateOf(s *history, holders map[int]bool) string {
	rest := p.world.Now() - s.last
	switch {
	case s.delivered:
		return delivered
	case s.reason != "" && !s.lostInAir, rest > p.hold+drainTime:
		return dropped
	case rest < restTime:
		return moving
	}
	if _, asked := holders[s.at]; !asked {
		holders[s.at] = p.world.View(s.at).Belief.Held > 0
	}
	switch {
	case holders[s.at]:
		return held
	case s.lostInAir && s.reason != "":
		return dropped
	}
	return moving
}

// keyAt is the key of the member with an index, which a router may have made up.
func (st *Studio) keyAt(index int) web.Key {
	if index >= len(st.members) {
		return web.None
	}
	return st.members[index].key()
}

func (st *Studio) nameAt(index int) string {
	if index >= len(st.members) {
		return "an unknown node"
	}
	return nameOf(st.members[index].ID)
}

func (st *Studio) placeAt(index int, when time.Duration) [2]float64 {
	at, _ := st.members[index].Track.At(when)
	return onPage(at)
}

func (st *Studio) showHops(hops []hop) (shown []web.Hop) {
	for _, h := range hops {
		shown = append(shown, web.Hop{From: st.keyAt(h.from), To: st.keyAt(h.to), Step: h.step, Lost: h.lost != ""})
		if h.mode != 0 {
			shown[len(shown)-1].Mode = h.mode.String()
		}
	}
	return shown
}

func (s *history) show(st *Studio, state string, inFull bool) web.Packet {
	p := web.Packet{Number: s.number, From: st.keyAt(s.from), To: st.keyAt(s.to), At: st.keyAt(s.at), State: state, Hops: st.showHops(s.hops)}
	if !inFull {
		return p
	}
	tell := func(at time.Duration, text, note string) {
		p.Story = append(p.Story, web.Row{Name: "+" + brief(at-s.sent), Value: text, Note: note})
	}
	tell(s.sent, fmt.Sprintf("Sent by %s to %s", st.nameAt(s.from), st.nameAt(s.to)), "")
	before := s.sent
	for i, h := range s.hops {
		if h.to < len(st.members) {
			p.Hops[i].Ends = &[2][2]float64{st.placeAt(h.from, h.time), st.placeAt(h.to, h.time)}
		}
		if h.time-before >= restTime {
			tell(before, fmt.Sprintf("Held by %s for %s", st.nameAt(h.from), brief(h.time-before)), "")
		}
		text := st.nameAt(h.from) + " → " + st.nameAt(h.to)
		if before = h.time; h.mode != 0 {
			text += ", " + h.mode.String()
		}
		if h.lost != "" {
			text += ": lost, " + string(h.lost)
		}
		tell(h.time, text, "")
	}
	switch why := cmp.Or(s.reason, unseen); state {
	case delivered:
		tell(s.last, "Delivered", "")
	case held:
		tell(s.last, "Held by "+st.nameAt(s.at), "It waits for a path.")
	case dropped:
		tell(s.last, fmt.Sprintf("Dropped at %s: %s", st.nameAt(s.at), why), explain(why))
	}
	return p
}

func brief(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.1f s", d.Seconds())
}

func explain(why proto.Reason) string { return explanations[why] }

var explanations = map[proto.Reason]string{
	proto.NoFix:       "The node does not know where it is.",
	proto.NotFound:    "Nobody answered the search for the destination.",
	proto.Unreachable: "The node found no way on toward the destination.",
	proto.Loop:        "It came back to a node that had already sent it on.",
	proto.HopLimit:    "It took as many hops as a packet may.",
	proto.LinkFailed:  "The next hop did not get it.",
	proto.Duplicate:   "The node had seen it before.",
	proto.HoldFull:    "There was no room for it to wait.",
	proto.QueueFull:   "The radio is slower than the traffic.",
	proto.RateLimit:   "The node had relayed as much as it may.",
	"queue_timeout":   "It waited too long for the radio.",
	"out_of_range":    "The next hop was out of range.",
	"faded":           "The signal faded on every try.",
	"collision":       "Another frame drowned it on every try.",
	"frame_loss":      "The loss rate took it on every try.",
	"receiver_down":   "The next hop had been destroyed.",
	"backbone_down":   "The next gateway had been destroyed.",
	"destroyed":       "The node that had it was destroyed.",
	unseen:            "No router said what became of it.",
}
