package seal

import (
	"slices"

	"github.com/kimononet/kimono/proto"
)

// maxHalves is how many halves may wait for their other half, which is nearly always the next frame.
const maxHalves = 16

// halves puts split frames together again. When it is full, the oldest half makes room.
type halves struct {
	slots [maxHalves]half
	next  int
}

type half struct {
	header  Header // zero in a free slot
	body    []byte
	outcome proto.Outcome // of a half that this node sent
	isHead  bool
}

// take returns the half that belongs with h, which is good until the next put, or nil.
func (s *halves) take(h *Header) *half {
	wanted, counter := TypeTail, h.Counter+1
	if h.Type == TypeTail {
		wanted, counter = TypeHead, h.Counter-1
	}
	for i := range s.slots {
		other := &s.slots[i]
		if o := &other.header; o.Type == wanted && o.Counter == counter && o.sender() == h.sender() && o.Clock == h.Clock {
			other.header = Header{}
			return other
		}
	}
	return nil
}

// put keeps a half, and reports whether another had to go.
func (s *halves) put(h *Header, body []byte, outcome proto.Outcome) (evicted bool) {
	slot := &s.slots[s.next]
	s.next, evicted = (s.next+1)%maxHalves, slot.header != Header{}
	*slot = half{*h, append(slot.body[:0], body...), outcome, h.Type == TypeHead}
	return evicted
}

// join returns the whole frame, given the other half's body.
func (h *half) join(other []byte) []byte {
	at := 0
	if h.isHead {
		at = len(h.body)
	}
	h.body = slices.Insert(h.body, at, other...)
	return h.body
}
