package names

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// The directory holds maxNodes. A further node replaces the one that has been silent for longest.
	maxNodes = 1024

	// A node counts as present until it has missed three claims. Those come every 2 minutes,
	// or once in a second for each node if that is longer.
	leastPresence, presenceForEach = 6 * time.Minute, 3 * time.Second

	// twinLifetime is how long two runs with one ID are reported after either was last heard.
	twinLifetime = 30 * time.Second
)

// A Directory holds the names and addresses of the nodes that one node has heard of. Any goroutine may use it.
type Directory struct {
	id proto.ID

	mu    sync.Mutex
	nodes map[proto.ID]*entry // with this node's own
	notes notes
}

// An entry is the two runs with one ID that were heard last. This node's own run is always its latest.
type entry struct {
	latest, other Run
	addresses     []netip.Addr
}

// New returns the directory of a node that starts now.
func New(id proto.ID, name string) *Directory {
	own := Run{ID: id, Token: rand.Uint32(), Name: name, Started: time.Now()}
	return &Directory{id: id, nodes: map[proto.ID]*entry{id: {latest: own}}, notes: notes{turn: rand.Float64()}}
}

// lock takes the lock, and returns the time, at which this node is evidently running.
func (d *Directory) lock() time.Time {
	d.mu.Lock()
	now := time.Now()
	d.nodes[d.id].latest.Heard = now
	return now
}

// Own returns this node's run.
func (d *Directory) Own() Run {
	d.lock()
	defer d.mu.Unlock()
	return d.nodes[d.id].latest
}

// Name returns the name of the node with that ID, or "" if none has been heard. It sends nothing.
func (d *Directory) Name(id proto.ID) string {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e := d.nodes[id]; e != nil {
		return e.latest.Name
	}
	return ""
}

// Addresses returns those that another node was last heard to have.
func (d *Directory) Addresses(id proto.ID) []netip.Addr {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e := d.nodes[id]; e != nil {
		return slices.Clone(e.addresses)
	}
	return nil
}

// Present returns the latest run of each node that has been heard lately, in order of ID.
func (d *Directory) Present() (runs []Run) {
	now := d.lock()
	defer d.mu.Unlock()
	span := max(leastPresence, time.Duration(len(d.nodes))*presenceForEach)
	for _, e := range d.nodes {
		if now.Sub(e.latest.Heard) < span {
			runs = append(runs, e.latest)
		}
	}
	slices.SortFunc(runs, byID)
	return runs
}

func byID(a, b Run) int { return cmp.Compare(a.ID, b.ID) }

// Learn records a run that has spoken for itself, and some of its addresses.
func (d *Directory) Learn(r Run, addresses ...netip.Addr) {
	d.lock()
	defer d.mu.Unlock()
	d.record(r, addresses...)
}

// record reports whether the run was unknown.
func (d *Directory) record(r Run, addresses ...netip.Addr) (e *entry, isNew bool) {
	e = d.entry(r.ID)
	switch {
	case e.latest.is(r):
		e.latest.update(r)
	case e.other.is(r):
		e.other.update(r)
	case r.Heard.After(e.other.Heard):
		e.other, isNew = r, true
	}
	if r.ID == d.id {
		return e, isNew
	}
	if e.other.Heard.After(e.latest.Heard) {
		e.latest, e.other, e.addresses = e.other, e.latest, nil
	}
	for _, a := range addresses {
		if e.latest.is(r) && a != r.ID.Addr() && len(e.addresses) < proto.MaxAddresses && !slices.Contains(e.addresses, a) {
			e.addresses = append(e.addresses, a)
		}
	}
	return e, isNew
}

func (r Run) is(other Run) bool { return r.ID == other.ID && r.Token == other.Token }

func (r *Run) update(news Run) {
	if news.Heard.After(r.Heard) {
		r.Heard = news.Heard
	}
}

func (d *Directory) entry(id proto.ID) *entry {
	if d.nodes[id] != nil {
		return d.nodes[id]
	}
	if len(d.nodes) == maxNodes {
		others := slices.DeleteFunc(slices.Collect(maps.Values(d.nodes)), func(e *entry) bool { return e.latest.ID == d.id })
		delete(d.nodes, slices.MinFunc(others, func(a, b *entry) int { return a.latest.Heard.Compare(b.latest.Heard) }).latest.ID)
	}
	d.nodes[id] = new(entry)
	return d.nodes[id]
}

func (e *entry) hasTwins(now time.Time) bool {
	return now.Sub(e.other.Heard) < twinLifetime && e.latest.overlaps(e.other)
}

// Twins returns each pair of nodes that run with one ID, in order of ID. If this node is of a pair, it is the first.
func (d *Directory) Twins() (pairs [][2]Run) {
	now := d.lock()
	defer d.mu.Unlock()
	for id, e := range d.nodes {
		if !e.hasTwins(now) {
			continue
		}
		if id == d.id || e.latest.Token < e.other.Token {
			pairs = append(pairs, [2]Run{e.latest, e.other})
		} else {
			pairs = append(pairs, [2]Run{e.other, e.latest})
		}
	}
	slices.SortFunc(pairs, func(a, b [2]Run) int { return byID(a[0], b[0]) })
	return pairs
}

// Namesakes returns each group of nodes that run with one name, in order of ID. A node that has
// taken over a name, as when its card was replaced, is no namesake of its former self.
func (d *Directory) Namesakes() (groups [][]Run) {
	byName := map[string][]Run{}
	for _, r := range d.Present() {
		byName[Fold(r.Name)] = append(byName[Fold(r.Name)], r)
	}
	for name, runs := range byName {
		last := slices.MaxFunc(runs, func(a, b Run) int { return a.Heard.Compare(b.Heard) })
		runs = slices.DeleteFunc(runs, func(r Run) bool { return !r.is(last) && !r.overlaps(last) })
		if name != "" && len(runs) > 1 {
			groups = append(groups, runs)
		}
	}
	slices.SortFunc(groups, func(a, b []Run) int { return byID(a[0], b[0]) })
	return groups
}
