package kspr

import (
	"encoding/binary"
	"iter"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// typeHello is a frame whose body is a hello.
const typeHello routed.Type = frametype.KSPRHello

const (
	// The header is the lifetime in milliseconds (4), k, the election's letter, the part's number,
	// the number of parts, and the number of entries. An entry is an ID, a rank (2) and flags.
	helloHeader = 9
	entrySize   = routed.IDSize + 3

	flagRouter, flagHeard = 1, 2

	// A hello has up to maxParts frames, each of which can be read alone.
	maxPartSize = 1300
	maxParts    = 16
)

var be = binary.BigEndian

// A hello is one part of an extended hello. Between them the parts have the role of each node
// within k hops of their sender, and the links of each within k-1. So they also announce routers.
type hello struct {
	lifetime    time.Duration
	k           int
	election    election
	part, parts int
	entries     []entry

	// links is a run of lists, each of which is an entry's index, a count, and the indexes of so many neighbours.
	links []byte
}

type entry struct {
	id proto.ID
	role
	heard bool // the sender gets this node's hellos
}

func (h *hello) size() int { return helloHeader + entrySize*len(h.entries) + len(h.links) }

func (h *hello) append(b []byte) []byte {
	b = be.AppendUint32(b, uint32(h.lifetime.Milliseconds()))
	b = append(b, byte(h.k), h.election[0], byte(h.part), byte(h.parts), byte(len(h.entries)))
	for _, e := range h.entries {
		var flags byte
		if e.router {
			flags |= flagRouter
		}
		if e.heard {
			flags |= flagHeard
		}
		b = append(be.AppendUint16(routed.AppendID(b, e.id), e.rank), flags)
	}
	return append(b, h.links...)
}

// parse reads what append wrote, into the storage that h has.
func (h *hello) parse(b []byte) error {
	if len(b) < helloHeader || len(b) < helloHeader+entrySize*int(b[8]) {
		return proto.Short
	}
	count := int(b[8])
	h.lifetime = time.Duration(be.Uint32(b)) * time.Millisecond
	h.k, h.election, h.part, h.parts = int(b[4]), election(b[5:6]), int(b[6]), int(b[7])
	if h.part >= h.parts || h.parts > maxParts {
		return proto.BadField
	}
	for h.entries, b = h.entries[:0], b[helloHeader:]; len(h.entries) < count; b = b[entrySize:] {
		e := entry{routed.ReadID(b), role{b[8]&flagRouter != 0, be.Uint16(b[6:])}, b[8]&flagHeard != 0}
		if h.entries = append(h.entries, e); !e.id.IsNode() {
			return proto.BadField
		}
	}
	h.links = append(h.links[:0], b...)
	return checkLists(b, count)
}

func checkLists(b []byte, entries int) error {
	for len(b) > 0 {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return proto.Short
		}
		list := b[:2+int(b[1])]
		for i, index := range list {
			if i != 1 && int(index) >= entries {
				return proto.BadField
			}
		}
		b = b[len(list):]
	}
	return nil
}

// lists yields the index of each entry whose links are given, and the indexes at their other ends.
func (h *hello) lists() iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for b := h.links; len(b) > 0 && yield(b[0], b[2:2+int(b[1])]); {
			b = b[2+int(b[1]):]
		}
	}
}

// A composer fills the parts of a hello.
type composer struct {
	parts []hello
	index map[proto.ID]byte // of the entries in the last part
}

// add puts a node and its neighbours in the last part, or in a new one, or nowhere if all are full.
func (c *composer) add(owner entry, others []entry) {
	size := 2 + entrySize + len(others)
	for _, e := range others {
		if _, there := c.index[e.id]; !there {
			size += entrySize
		}
	}
	if len(c.parts) == 0 || c.last().size()+size > maxPartSize {
		if len(c.parts) == maxParts {
			return
		}
		c.parts, c.index = append(c.parts, hello{part: len(c.parts)}), map[proto.ID]byte{}
	}
	h := c.last()
	h.links = append(h.links, c.enter(owner), byte(len(others)))
	for _, e := range others {
		h.links = append(h.links, c.enter(e))
	}
}

func (c *composer) last() *hello { return &c.parts[len(c.parts)-1] }

// enter returns the index of an entry in the last part, which it joins if need be.
func (c *composer) enter(e entry) byte {
	i, there := c.index[e.id]
	if h := c.last(); !there {
		i = byte(len(h.entries))
		h.entries, c.index[e.id] = append(h.entries, e), i
	}
	return i
}
