package daemon

import (
	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/l2"
)

const distrustRemedy = "if that happens at each start, set --acks own"

// distrustCard is told by the engine that the card's transmit reports have proved false or missing.
func (n *node) distrustCard(why string) {
	n.cardFault.Store(&why)
	n.log.Warn("the card's transmit reports are no longer believed", "because", why, "fix", distrustRemedy)
}

// addAcks completes a node's status.
func (n *node) addAcks(status *control.Status, s *l2.Snapshot) {
	hardware := n.card
	if hardware.acks {
		c := status.Counters
		c["card_acked"], c["card_failed"], c["card_unreported"] = s.Link.Acked, s.Link.Failed, s.Counters.FramesUnreported
	}
	if fault := n.cardFault.Load(); fault != nil {
		hardware.acks, hardware.why = false, *fault+", and is no longer believed; "+distrustRemedy
	}
	status.Link.Acks, status.Link.AcksNote = n.acksInUse(hardware)
}
