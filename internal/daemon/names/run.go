package names

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// A Run is one start of one daemon. Its times are on the clock of whoever holds it.
type Run struct {
	ID      proto.ID
	Token   uint32 // random, so that it tells apart two runs with one ID
	Name    string
	Started time.Time
	Heard   time.Time // when it was last known to be running
}

// maxTransit is how long news of a run is taken to need, at most, to cross the mesh.
const maxTransit = 3 * time.Second

// overlaps reports whether two runs were running at once, and so are not one node before and after a restart.
func (r Run) overlaps(other Run) bool {
	return r.Heard.Sub(other.Started) > maxTransit && other.Heard.Sub(r.Started) > maxTransit
}

// On the wire a run is its ID (6), its token (4), its uptime when it was heard (4), the time since
// then (2), the size of its name (1) and the name. The times are in ticks.
const (
	atToken, atUptime, atAge, atNameSize, atName = 6, 10, 14, 16, 17

	tick = 100 * time.Millisecond
)

var be = binary.BigEndian

// Append adds r to b, as of now.
func (r Run) Append(b []byte, now time.Time) []byte {
	b = be.AppendUint32(routed.AppendID(b, r.ID), r.Token)
	b = be.AppendUint32(b, uint32(min(r.Heard.Sub(r.Started)/tick, math.MaxUint32)))
	b = be.AppendUint16(b, uint16(min(max(now.Sub(r.Heard), 0)/tick, math.MaxUint16)))
	return append(append(b, byte(len(r.Name))), r.Name...)
}

// ParseRun reads the run that b begins with, which was written at that time. It cleans the name.
func ParseRun(b []byte, written time.Time) (r Run, rest []byte, ok bool) {
	if len(b) < atName || len(b) < atName+int(b[atNameSize]) {
		return Run{}, nil, false
	}
	end := atName + int(b[atNameSize])
	r = Run{ID: routed.ReadID(b), Token: be.Uint32(b[atToken:]), Name: Clean(string(b[atName:end]))}
	r.Heard = written.Add(-time.Duration(be.Uint16(b[atAge:])) * tick)
	r.Started = r.Heard.Add(-time.Duration(be.Uint32(b[atUptime:])) * tick)
	return r, b[end:], r.ID.IsNode()
}
