package kspr

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const (
	// maxNeighbors is few enough that a node and all its neighbours fit in one part of a hello.
	maxNeighbors = 120

	// A change in a neighbour's hello brings the next hello forward to a quarter of the interval, so that a new mesh
	// settles quickly. That is allowed for earlyBurst hellos in a row, and for earlyShare of them in the long run.
	earlyBurst, earlyShare = 12, 0.1

	// otherSettings is a hello from a node with another k or election.
	otherSettings proto.Reason = "other_settings"
)

// A neighbor is a node whose hellos arrive. The list of them is in order of ID.
type neighbor struct {
	id      proto.ID
	expires proto.Time
	hearsUs bool
	parts   []hello
}

func (n *node) findNeighbor(id proto.ID) (int, bool) {
	return slices.BinarySearchFunc(n.neighbors, id, func(nb *neighbor, id proto.ID) int { return cmp.Compare(nb.id, id) })
}

func (n *node) receiveHello(f routed.Frame) error {
	if f.Type != typeHello {
		return proto.BadType
	}
	h := &n.received
	if err := h.parse(f.Body); err != nil {
		return err
	}
	if h.k != n.settings.k || h.election != n.settings.election {
		return otherSettings
	}
	nb := n.admit(f.From)
	if nb == nil {
		return proto.TableFull
	}
	lifetime := min(h.lifetime, ondemand.MaxHelloLifetime)
	nb.expires = n.Now.Add(lifetime)
	if h.part == 0 {
		nb.hearsUs = slices.ContainsFunc(h.entries, func(e entry) bool { return e.id == n.Config.ID && e.heard })
	}
	if nb.keep(h) {
		n.stale = true
		n.sendHelloEarly()
	}
	if nb.hearsUs {
		n.Hear(nb.id, lifetime)
		n.LearnNeighbor(nb.id, lifetime)
	}
	return nil
}

// admit returns a neighbour's entry. A full table gives up one that does not hear us, or returns nil.
func (n *node) admit(id proto.ID) *neighbor {
	i, known := n.findNeighbor(id)
	if !known && len(n.neighbors) == maxNeighbors {
		oneWay := slices.IndexFunc(n.neighbors, func(nb *neighbor) bool { return !nb.hearsUs })
		if oneWay < 0 {
			return nil
		}
		n.neighbors = slices.Delete(n.neighbors, oneWay, oneWay+1)
		i, _ = n.findNeighbor(id)
	}
	if !known {
		n.neighbors = slices.Insert(n.neighbors, i, &neighbor{id: id})
	}
	return n.neighbors[i]
}

// keep stores a part, and reports whether it has changed. It leaves h with the storage of the old one.
func (nb *neighbor) keep(h *hello) bool {
	changed := len(nb.parts) != h.parts
	nb.parts = append(nb.parts, make([]hello, max(0, h.parts-len(nb.parts)))...)[:h.parts]
	old := &nb.parts[h.part]
	changed = changed || !slices.Equal(old.entries, h.entries) || !bytes.Equal(old.links, h.links)
	*old, *h = *h, *old
	return changed
}

// forget drops the neighbours that pass a test.
func (n *node) forget(gone func(*neighbor) bool) {
	before := len(n.neighbors)
	n.neighbors = slices.DeleteFunc(n.neighbors, gone)
	n.stale = n.stale || len(n.neighbors) != before
}

// currentView returns the view, brought up to date.
func (n *node) currentView() *view {
	n.forget(func(nb *neighbor) bool { return nb.expires <= n.Now })
	if n.stale {
		n.stale, n.announced = false, nil
		n.view.build(n.Config.ID, n.role, n.settings.k, n.neighbors)
	}
	return &n.view
}

func (n *node) sendHelloEarly() {
	quarter := n.settings.HelloInterval / 4
	if n.helloAt > n.Now.Add(quarter) && n.earlyHellos.Take(n.Now) {
		n.helloAt = n.Now.Add(quarter - n.Jitter(quarter/2))
	}
}

// sendHello broadcasts the view when a hello is due. If the view has changed, it first runs the election again.
func (n *node) sendHello() {
	if n.Now < n.helloAt {
		return
	}
	n.helloAt = n.Now.Add(n.HelloGap())
	if v := n.currentView(); n.announced == nil {
		elected := v.elect(n.settings.k, n.settings.election)
		if elected.router != n.role.router {
			n.roleChanges++
		}
		n.role, v.members[self].role = elected, elected
		n.announced = n.compose(v)
	}
	for _, h := range n.announced {
		h.lifetime, h.k, h.election, h.parts = n.settings.HelloLifetime(), n.settings.k, n.settings.election, len(n.announced)
		frame := routed.End(h.append(routed.Begin(n.frame[:], typeHello, proto.Broadcast, n.Config.ID)))
		n.Out.Transmit(proto.Frame{To: proto.Broadcast, Class: proto.Control, Bytes: frame})
	}
}

// compose puts the nearest nodes first. The first part names every neighbour that is heard.
func (n *node) compose(v *view) []hello {
	entryOf := func(m *member) entry { return entry{m.id, m.role, m.hops == 1} }
	var c composer
	var others []entry
	for i := 0; i < len(v.members) && v.members[i].hops < n.settings.k; i++ {
		others = others[:0]
		for j := range v.members[i].links.all() {
			if len(others) < maxNeighbors {
				others = append(others, entryOf(&v.members[j]))
			}
		}
		c.add(entryOf(&v.members[i]), others)
		if i == self {
			n.enterOneWay(&c, v)
		}
	}
	return c.parts
}

// enterOneWay adds the nodes that we hear, and that have yet to say that they hear us.
func (n *node) enterOneWay(c *composer, v *view) {
	for _, nb := range n.neighbors {
		e := entry{id: nb.id, heard: true}
		if i, ok := v.index[nb.id]; ok {
			e.role = v.members[i].role
		}
		c.enter(e)
	}
}
