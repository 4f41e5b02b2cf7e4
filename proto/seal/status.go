package seal

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// statusSpan is how long a frame counts toward the Status: several of the slowest beacons.
const statusSpan = time.Minute

// Status shows which keys the neighbours use, and the latest sender with an unknown key.
type Status struct {
	Keys []KeyUse // in the order given; the node encrypts with the first

	// Stranger is the latest sender of a frame under a key that this node lacks, or zero if there
	// was none in the last minute. Anyone can make such a frame, and put any name on it.
	Stranger    proto.ID
	StrangerKey KeyID
}

// A KeyUse is a key, and how many nodes heard in the last minute seal with it.
type KeyUse struct {
	ID    KeyID
	Nodes int
}

type stranger struct {
	id    proto.ID
	key   KeyID
	heard proto.Time
}

// Status is a snapshot that shares no memory with the router.
func (r *Router) Status(now proto.Time) Status {
	latest := map[proto.ID]*peer{} // a node that has restarted is two peers
	for s, p := range r.peers {
		if other := latest[s.id]; now.Sub(p.heard) < statusSpan && (other == nil || other.heard < p.heard) {
			latest[s.id] = p
		}
	}
	nodes := map[KeyID]int{}
	for _, p := range latest {
		nodes[p.key]++
	}
	var s Status
	for _, k := range r.keys {
		s.Keys = append(s.Keys, KeyUse{k.id, nodes[k.id]})
	}
	recovered := latest[r.stranger.id] != nil && latest[r.stranger.id].heard > r.stranger.heard
	if now.Sub(r.stranger.heard) < statusSpan && !recovered {
		s.Stranger, s.StrangerKey = r.stranger.id, r.stranger.key
	}
	return s
}
