package position

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

const (
	mavlinkBaud = 57600

	// We ask for positionRate a second, and ask again each askInterval that passes without one.
	positionRate = 5
	askInterval  = 1500 * time.Millisecond
)

// Values from MAVLink's common message set.
const (
	typeGCS               = 6   // MAV_TYPE_GCS
	autopilotInvalid      = 8   // MAV_AUTOPILOT_INVALID: not a flight controller
	stateActive           = 4   // MAV_STATE_ACTIVE
	componentAutopilot    = 1   // MAV_COMP_ID_AUTOPILOT1
	componentOurs         = 194 // MAV_COMP_ID_ONBOARD_COMPUTER4, which leaves the first to other software
	streamPosition        = 6   // MAV_DATA_STREAM_POSITION
	cmdSetMessageInterval = 511 // MAV_CMD_SET_MESSAGE_INTERVAL
)

// parseMAVLink reads an endpoint, with ",system=N" after it if the user names the vehicle.
func parseMAVLink(spec, rest string) (Source, error) {
	d := new(mavlinkDecoder)
	rest, system, named := strings.Cut(rest, ",system=")
	if named {
		n, err := strconv.ParseUint(system, 10, 8)
		if err != nil || n == 0 {
			return nil, fmt.Errorf("system %q: must be from 1 to 255", system)
		}
		d.ours.system, d.warned = byte(n), true
	}
	from, err := parseEndpoint(rest, mavlinkBaud, "udp", "tcp")
	return newStream(spec, from, d), err
}

// A vehicle is the autopilot that we follow. Its zero parts are not known yet.
type vehicle struct {
	system, component byte
	v2                bool           // it speaks MAVLink 2
	peer              netip.AddrPort // where its datagrams come from
	heard             time.Time
}

// accepts reports whether f is the vehicle's. The first autopilot heard becomes the vehicle, and no
// other system takes its place: a stale position does less harm than another aircraft's.
func (v *vehicle) accepts(now time.Time, f frame, from netip.AddrPort) bool {
	switch {
	case v.system != 0 && f.system != v.system,
		v.component != 0 && f.component != v.component,
		v.component == 0 && !f.fromAutopilot(),
		from != v.peer && recent(now, v.heard): // autopilots all leave the factory as system 1
		return false
	}
	*v = vehicle{f.system, f.component, f.v2, from, now}
	return true
}

func (f frame) fromAutopilot() bool {
	if f.message == mavlink.Heartbeat {
		return f.payload[4] != typeGCS && f.payload[5] != autopilotInvalid
	}
	return f.message == mavlink.GlobalPositionInt && f.component == componentAutopilot
}

// position reads a GLOBAL_POSITION_INT. The course comes from the velocity: the message's heading
// is where the nose points, and a multicopter flies sideways as readily as ahead.
func (f frame) position() (r report, ok bool) {
	long := func(at int) float64 { return float64(int32(binary.LittleEndian.Uint32(f.payload[at:]))) }
	short := func(at int) float64 { return float64(int16(binary.LittleEndian.Uint16(f.payload[at:]))) }
	north, east, down := short(20)/100, short(22)/100, short(24)/100

	r.Position = geo.Position{Lat: long(4) / 1e7, Lon: long(8) / 1e7, Alt: long(12) / 1e3, HasAlt: true}
	r.Velocity = geo.Velocity{
		Speed:   math.Hypot(north, east),
		Bearing: math.Mod(math.Atan2(east, north)+2*math.Pi, 2*math.Pi),
		Climb:   -down,
	}
	r.HasSpeed, r.HasCourse, r.hasClimb = true, r.Speed > 0, true
	return r, r.Valid() && !r.nearZero()
}

// A mavlinkDecoder follows one autopilot, and keeps its position stream going.
type mavlinkDecoder struct {
	splitter mavlink.Splitter
	ours     vehicle
	sequence byte

	otherSystem byte // another system with an autopilot, if one was heard
	warned      bool // the user has named our system, or has been told to

	parsedAt, positioned, asked time.Time // when any frame last came, our position came, and we asked for it
}

func (d *mavlinkDecoder) start() []byte {
	d.splitter = mavlink.Splitter{}
	return nil
}

func (d *mavlinkDecoder) diagnose(now time.Time) string {
	switch {
	case recent(now, d.positioned):
		return "no fix"
	case recent(now, d.ours.heard):
		return "heartbeat, no position"
	case recent(now, d.parsedAt) && d.ours.system != 0:
		return fmt.Sprintf("MAVLink, but not from system %d", d.ours.system)
	case recent(now, d.parsedAt):
		return "MAVLink, but no autopilot"
	}
	return ""
}

func (d *mavlinkDecoder) remarks(time.Time) (string, []string) {
	if d.warned || d.otherSystem == 0 {
		return "", nil
	}
	return "", []string{fmt.Sprintf("following MAVLink system %d, which spoke before system %d; to choose, end the source with ,system=N",
		d.ours.system, d.otherSystem)}
}

func (d *mavlinkDecoder) decode(now time.Time, p []byte, from netip.AddrPort) (reports []report, answer []byte) {
	for raw := range d.splitter.Split(p) {
		if !raw.Known {
			continue
		}
		f := frameOf(raw)
		d.parsedAt = now
		switch ours := d.ours.accepts(now, f, from); {
		case ours && f.message == mavlink.GlobalPositionInt:
			d.positioned = now
			if r, ok := f.position(); ok {
				reports = append(reports, r)
			}
		case f.system != d.ours.system && f.fromAutopilot():
			d.otherSystem = f.system
		}
	}
	return reports, d.ask(now, from)
}

// ask returns a request for positions, if one is due and would reach the vehicle.
func (d *mavlinkDecoder) ask(now time.Time, to netip.AddrPort) (p []byte) {
	onlyOthers := d.ours.component == 0 && recent(now, d.parsedAt)
	if onlyOthers || to != d.ours.peer || now.Sub(d.positioned) < askInterval || now.Sub(d.asked) < askInterval {
		return nil
	}
	d.asked = now
	if !recent(now, d.parsedAt) {
		// A port may stay mute until it hears a heartbeat. Ours is not a ground station's,
		// which would keep the autopilot from noticing the loss of the real one.
		p = d.append(p, mavlink.Heartbeat, []byte{5: autopilotInvalid, 7: stateActive, 8: 3})
	}

	command := make([]byte, mavlink.CommandLong.Size())
	binary.LittleEndian.PutUint32(command[0:], math.Float32bits(float32(mavlink.GlobalPositionInt)))
	binary.LittleEndian.PutUint32(command[4:], math.Float32bits(1e6/positionRate)) // microseconds
	binary.LittleEndian.PutUint16(command[28:], cmdSetMessageInterval)
	command[30], command[31] = d.ours.system, d.ours.component
	p = d.append(p, mavlink.CommandLong, command)

	// Older firmware knows only this way to ask.
	return d.append(p, mavlink.RequestDataStream, []byte{positionRate, 0, d.ours.system, d.ours.component, streamPosition, 1})
}

// append encodes a message from us, as a part of the vehicle, in the version that it speaks.
func (d *mavlinkDecoder) append(p []byte, message mavlink.ID, payload []byte) []byte {
	d.sequence++
	return frame{d.ours.v2, d.sequence, max(d.ours.system, 1), componentOurs, message, payload}.appendTo(p)
}
