package proto

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// State is what a router believes at one instant.
type State struct {
	Fix       geo.Fix // the node's own, predicted to now; zero with FixNone
	FixState  FixState
	FixAge    time.Duration // since the last Move, if there was one
	Range     float64       // the range in use, in metres
	Beacon    time.Duration // the interval in use
	Held      int           // packets that wait for a look-up or a path
	Neighbors []Neighbor    // in order of ID

	Role    string   // such as "router" or "gateway", where a protocol has roles
	Details []Detail // whatever else an operator should see
	Events  bool     // the router gives events; this never changes
}

// A Detail is one line of a protocol's own state. Its name is lower case with underscores.
type Detail struct{ Name, Value string }

// FixState says how far a node's own position can be trusted.
type FixState string

// The states of a fix.
const (
	FixNone  FixState = "none"  // the node has never had one
	FixFresh FixState = "fresh" // no older than FixLifetime
	FixStale FixState = "stale" // older: the last place known, or a prediction from it
)

// A Neighbor is a node that the router knows of, in range or not.
type Neighbor struct {
	ID      ID
	Heard   bool          // the latest news came from the node itself, not in another's report
	InRange bool          // the router would send to it now
	Age     time.Duration // of the latest news
	Quality float64       // of the link, from 0 to 1, if it is in range
	Loss    float64       // the share of the recent frames that the link lost, in spite of the card's retries
	Planar  bool          // perimeter forwarding would use the link

	// Where a protocol keeps routes, these are the next hop toward the node and the route's length.
	Via  ID
	Hops int

	// The rest needs a position on both sides.
	Located   bool
	Fix       geo.Fix       // predicted to now
	Distance  float64       // metres
	Bearing   float64       // from this node, in radians clockwise from north
	Rate      float64       // the Mb/s that are expected at that distance, if it is in range
	Remaining time.Duration // until it is predicted to leave range; may be Forever
}

// Forever is the Remaining time of a link that is not predicted to break.
const Forever time.Duration = math.MaxInt64
