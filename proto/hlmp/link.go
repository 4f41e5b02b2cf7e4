package hlmp

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// In the paper a neighbour is a node to which a TCP connection stands, which weeds out links that
// are weak or work one way. A bare radio has no connection, so here a node lists those that it hears
// well, and an arc counts when both of its ends list it.
const (
	// A link's quality is the share of the user's recent I'm Alive messages that came over it.
	// The newest has this weight.
	qualityWeight = 0.25

	// A link is listed from goodQuality up. A new one falls below that with one miss, and a failed
	// one comes back with one I'm Alive.
	goodQuality, newQuality, failedQuality = 0.5, 0.6, 0.4

	// In the user's intervals: a link ends after linkSilence without a frame, and counts as new after linkMemory.
	linkSilence, linkMemory = 2.5, 8

	// A neighbour relays every I'm Alive. So in a dense mesh a link ends much sooner: when this many have
	// passed without a frame from the neighbour, over at least a quarter of a timeUnit.
	maxMissedRelays = 8

	// A link fails only after maxLinkFailures frames in a row, since TCP would have retried too.
	maxLinkFailures = 4
)

// A link is what this node knows of the direct way to a user.
type link struct {
	quality       float64
	directAt      proto.Time // of the last I'm Alive that came over it
	heardAt       proto.Time // of the last frame
	alivesAtHeard uint       // the count of all I'm Alive messages at that time
	failures      int
	listed        bool // in this node's I'm Alive
}

func (l *link) sample(now proto.Time, direct bool, interval time.Duration) {
	switch {
	case !direct:
		l.quality -= l.quality * qualityWeight
		return
	case l.quality == 0 || now.Sub(l.directAt) > linkMemory*interval:
		l.quality = newQuality
	default:
		l.quality += (1 - l.quality) * qualityWeight
	}
	l.directAt = now
}

// hear notes a frame from u.
func (r *router) hear(u *user) { u.link.heardAt, u.link.alivesAtHeard = r.now, r.users.alives }

func (r *router) linkWorks(u *user) bool {
	silence := r.now.Sub(u.link.heardAt)
	return u.link.quality >= goodQuality && float64(silence) < linkSilence*float64(u.interval) &&
		(silence < r.timeUnit/4 || r.users.alives-u.link.alivesAtHeard < maxMissedRelays)
}

// setListed makes a user a neighbour if there is room, or ends that.
func (r *router) setListed(u *user, listed bool) {
	switch {
	case listed == u.link.listed, listed && r.users.room == 0:
		return
	case listed:
		r.users.room--
	default:
		r.users.room++
	}
	u.link.listed = listed
	r.graphChanged()
	r.announce(r.timeUnit)
}

// noteOutcome tells the others of a failed link soon, since until then they send to a dead end.
func (r *router) noteOutcome(u *user, outcome proto.Outcome) {
	if u.link.failures++; outcome == proto.Acked {
		u.link.failures = 0
	}
	if u.link.failures >= maxLinkFailures && u.link.listed {
		u.link.quality, u.link.failures = failedQuality, 0
		r.setListed(u, false)
		r.announce(r.timeUnit / 4)
	}
}

// isNeighbor reports whether the arc to u works both ways.
func (r *router) isNeighbor(u *user) bool { return u.link.listed && u.lists(r.cfg.ID) }
