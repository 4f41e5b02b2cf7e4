package position

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	mavlinkBaud = 57600

	// memory is how long we go by what an autopilot last said of its state, or by having heard another.
	memory = 10 * time.Second
)

// remembered reports whether then is less than memory ago. The zero time is not.
func remembered(now, then time.Time) bool { return now.Sub(then) < memory }

// parseMAVLink reads an endpoint, with ",system=N" after it if the user names the vehicle.
func parseMAVLink(spec, rest string) (Source, error) {
	d := new(mavlinkDecoder)
	rest, system, named := strings.Cut(rest, ",system=")
	if named {
		n, err := strconv.ParseUint(system, 10, 8)
		if err != nil || n == 0 {
			return nil, fmt.Errorf("system %q: must be from 1 to 255", system)
		}
		d.ours.system, d.named = byte(n), true
	}
	from, err := parseEndpoint(rest, mavlinkBaud, "udp", "tcp")
	return newStream(spec, from, d), err
}

// A vehicle is the address of the autopilot that we follow. Until that is heard, it has at most a system.
type vehicle struct {
	system, component byte
	found             bool
}

// accepts reports whether f is the vehicle's. The first autopilot heard becomes the vehicle, and no
// other system takes its place: a stale position does less harm than another aircraft's.
func (v *vehicle) accepts(f frame) bool {
	if !v.found && f.fromAutopilot() && (v.system == 0 || v.system == f.system) {
		*v = vehicle{f.system, f.component, true} // Betaflight 4 calls itself system 0
	}
	return *v == vehicle{f.system, f.component, true}
}

// A mavlinkDecoder follows one autopilot.
type mavlinkDecoder struct {
	splitter   mavlink.Splitter
	ours       vehicle
	named      bool // the user has named our system
	navigation navigation
	requester  requester

	parsedAt, firstHeard, heard time.Time // when any frame last came, and ours first and last

	otherSystem byte // another system with an autopilot
	otherHeard  time.Time
}

func (d *mavlinkDecoder) start() []byte {
	d.splitter = mavlink.Splitter{}
	return nil
}

func (d *mavlinkDecoder) decode(now time.Time, p []byte, _ netip.AddrPort) (reports []report, answer []byte) {
	for raw := range d.splitter.Split(p) {
		if !raw.Known {
			continue
		}
		f := frameOf(raw)
		if d.parsedAt = now; !d.ours.accepts(f) {
			d.noteOther(now, f)
			continue
		}
		if d.heard = now; d.firstHeard.IsZero() {
			d.firstHeard = now
		}
		// The first position may be a frozen one, so we give the autopilot time to say so.
		if r, ok := d.navigation.take(now, f); ok && (d.navigation.vouched(now) || !recent(now, d.firstHeard)) {
			reports = append(reports, r)
		}
		answer = append(answer, d.requester.take(now, f)...)
	}
	if len(p) == 0 && !recent(now, d.parsedAt) && !d.navigation.onSlowLink(now) {
		answer = d.requester.wake(now, d.ours.system)
	}
	return reports, answer
}

func (d *mavlinkDecoder) noteOther(now time.Time, f frame) {
	if f.system != d.ours.system && f.fromAutopilot() && (f.system == d.otherSystem || !remembered(now, d.otherHeard)) {
		d.otherSystem, d.otherHeard = f.system, now
	}
}

func (d *mavlinkDecoder) diagnose(now time.Time) string {
	switch {
	case recent(now, d.firstHeard):
		return "listening to the autopilot" // its messages come one by one, and a part of them would mislead
	case recent(now, d.heard) || d.navigation.onSlowLink(now):
		return d.navigation.diagnose(now)
	case !recent(now, d.parsedAt):
		return ""
	case d.ours != vehicle{}:
		return fmt.Sprintf("MAVLink, but not from system %d", d.ours.system)
	}
	return "MAVLink, but no autopilot"
}

func (d *mavlinkDecoder) remarks(now time.Time) (following string, warnings []string) {
	if !d.ours.found {
		return "", nil
	}
	n := &d.navigation
	following = fmt.Sprintf("system %d, component %d", d.ours.system, d.ours.component)
	if n.hasTwin(now) {
		warnings = append(warnings, fmt.Sprintf("several aircraft are MAVLink system %d, and the node may follow the wrong one; "+
			"give each its own ID (ArduPilot's SYSID_THISMAV or MAV_SYSID, PX4's MAV_SYS_ID)", d.ours.system))
		if ours := n.followed(); ours != nil {
			following += fmt.Sprintf(", the aircraft first heard at %.5f,%.5f", ours.origin.Lat, ours.origin.Lon)
		}
	}
	if !d.named && remembered(now, d.otherHeard) {
		warnings = append(warnings, fmt.Sprintf("following MAVLink system %d, which spoke before system %d; to choose, end the source with ,system=N",
			d.ours.system, d.otherSystem))
	}
	if recent(now, n.estimateUsed) && !n.vouched(now) && !remembered(now, d.firstHeard) {
		warnings = append(warnings, "the autopilot reports neither its GPS nor its estimator, so a lost fix would go unnoticed; have it send GPS_RAW_INT")
	}
	if basis := n.basis(now); basis != "" {
		following += ", by " + basis
	}
	return following, warnings
}
