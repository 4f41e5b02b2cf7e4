package forward

import (
	"hash/crc32"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	// A system counts as present for this long after its last frame. Heartbeats come each second.
	presence = 10 * time.Second

	// A frame is remembered for copyWindow, unless another takes its place among maxRemembered.
	copyWindow, maxRemembered = time.Second, 2048
)

// A filter decides which frames are worth passing on.
type filter struct {
	aboard   [256]time.Time // when each system was last heard on the autopilot's connection
	vehicles [256]time.Time // when each was last heard as an autopilot at an endpoint

	named             byte // the system that the user has chosen, or 0
	system, component byte // the autopilot's
	heard             time.Time

	recent [maxRemembered]sighting
}

// A sighting is small, so that the table stays in the cache.
type sighting struct {
	digest, sender uint32 // hashes
	at             uint32 // milliseconds, which wrap
}

func isAutopilotHeartbeat(f mavlink.Frame) bool {
	return f.Known && f.Message == mavlink.Heartbeat && mavlink.IsAutopilot(f.Fields())
}

func (r *filter) hasAutopilot(now time.Time) bool { return now.Sub(r.heard) < presence }

// learn takes a frame from the autopilot's connection, and reports whether it is our autopilot's heartbeat.
// Behind a router there may be several. Unless one is named, the first stays ours for as long as it is heard.
func (r *filter) learn(now time.Time, f mavlink.Frame) bool {
	if f.Known {
		r.aboard[f.System] = now
	}
	same := f.System == r.system && (f.Component == r.component || f.Component == mavlink.ComponentAutopilot)
	ours := isAutopilotHeartbeat(f) && (r.named == 0 || f.System == r.named) && (same || !r.hasAutopilot(now))
	if ours {
		r.system, r.component, r.heard = f.System, f.Component, now
	}
	return ours
}

// admits reports whether a frame from an endpoint is the autopilot's business. Ground stations send
// each frame to every vehicle that they know, and some pass on what the other vehicles say.
func (r *filter) admits(now time.Time, f mavlink.Frame) bool {
	if f.Component == mavlink.ComponentAutopilot && isAutopilotHeartbeat(f) { // a careless script on the ground may call itself an autopilot
		r.vehicles[f.System] = now
	}
	if target := f.Target(); target != 0 {
		return now.Sub(r.aboard[target]) < presence || !r.hasAutopilot(now)
	}
	isAboard := f.System == r.system && f.Component != r.component // a program on the board shares the vehicle's ID
	return isAboard || now.Sub(r.vehicles[f.System]) >= presence
}

// isCopy reports whether the same frame has just come from elsewhere, as it does in a loop. An RTK
// correction is a copy whatever its header and origin: QGroundControl sends one for each vehicle, to all of them.
func (r *filter) isCopy(now time.Time, f mavlink.Frame, sender uint32) bool {
	content, correction := f.Raw, f.Known && f.Message == mavlink.GPSRTCMData
	if correction {
		content = f.Payload
	}
	s := sighting{crc32.ChecksumIEEE(content), sender, uint32(now.UnixMilli())}
	last := &r.recent[s.digest%maxRemembered]
	if last.digest == s.digest && time.Duration(s.at-last.at)*time.Millisecond < copyWindow && (correction || last.sender != sender) {
		return true
	}
	*last = s
	return false
}
