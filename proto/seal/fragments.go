package seal

import (
	"slices"

	"github.com/kimononet/kimono/proto"
)

// maxFragments is how many fragments may wait for their partner, which is nearly always the next frame.
const maxFragments = 16

// fragments reassembles split frames. When it is full, it evicts the oldest fragment.
type fragments struct {
	slots [maxFragments]fragment
	next  int
}

type fragment struct {
	header  Header // zero in a free slot
	body    []byte
	outcome proto.Outcome // of a fragment that this node sent
	isHead  bool
}

// take returns the fragment that belongs with h, which is good until the next put, or nil.
func (s *fragments) take(h *Header) *fragment {
	wanted, counter := TypeTail, h.Counter+1
	if h.Type == TypeTail {
		wanted, counter = TypeHead, h.Counter-1
	}
	for i := range s.slots {
		other := &s.slots[i]
		if o := &other.header; o.Type == wanted && o.Counter == counter && o.sender() == h.sender() && o.Clock == h.Clock && o.Key == h.Key {
			other.header = Header{}
			return other
		}
	}
	return nil
}

// put keeps a fragment, and reports whether another had to go.
func (s *fragments) put(h *Header, body []byte, outcome proto.Outcome) (evicted bool) {
	slot := &s.slots[s.next]
	s.next, evicted = (s.next+1)%maxFragments, slot.header != Header{}
	*slot = fragment{*h, append(slot.body[:0], body...), outcome, h.Type == TypeHead}
	return evicted
}

// join returns the whole frame, given the other fragment's body.
func (h *fragment) join(other []byte) []byte {
	at := 0
	if h.isHead {
		at = len(h.body)
	}
	h.body = slices.Insert(h.body, at, other...)
	return h.body
}
