package position

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

// A firmware stands in for an autopilot. Its quirks are those of the real one's source code.
type firmware struct {
	name              string
	system, component byte
	kind              byte // MAV_AUTOPILOT
	state             byte

	truth    geo.Fix
	known    geo.Fix // what the autopilot last knew
	uptime   time.Duration
	fixType  byte
	flags    uint16 // the estimator's
	noOrigin bool

	rates    map[mavlink.ID]float64 // a second
	saved    bool                   // a rate has gone into the parameters
	commands bool                   // it knows the commands for rates
	heard    []frame
}

const (
	tick = 20 * time.Millisecond

	// ArduPilot's flags, as in its logs.
	ekfNavigating = 0b11_0011_1111
	ekfUnaided    = 0b00_1010_0111
	ekfReckoning  = 0b01_0010_1111
)

// newFirmware is in flight at 47,8, at 15 m/s to the east and climbing at 3 m/s, with its usual streams on.
func newFirmware(name string) *firmware {
	f := &firmware{
		name: name, system: 1, component: 1, state: stateActive, uptime: time.Minute, fixType: gpsFix3D, flags: ekfNavigating,
		truth: geo.Fix{Position: geo.Position{Lat: 47, Lon: 8, Alt: 100, HasAlt: true}, Velocity: geo.Velocity{Speed: 15, Bearing: math.Pi / 2, Climb: 3}},
		rates: map[mavlink.ID]float64{mavlink.Heartbeat: 1, mavlink.GPSRawInt: 2, mavlink.GlobalPositionInt: 2},
	}
	switch name {
	case "ArduPilot":
		f.kind, f.commands, f.rates[mavlink.EKFStatusReport] = autopilotArduPilot, true, 2
	case "PX4":
		f.kind, f.commands = autopilotPX4, true
		f.rates[mavlink.GlobalPositionInt], f.rates[mavlink.LocalPositionNED], f.rates[mavlink.EstimatorStatus] = 50, 10, 1
	case "Betaflight":
		f.system, f.component = 0, 200
	}
	return f
}

// only switches all other messages off.
func (f *firmware) only(rates map[mavlink.ID]float64) *firmware {
	f.rates = rates
	return f
}

func (f *firmware) navigates() bool {
	return !f.noOrigin && f.flags&(goodLocalPosition|goodGlobalPosition) != 0
}

// step flies for a tick, and returns what the autopilot sends.
func (f *firmware) step() (p []byte) {
	f.truth, f.uptime = f.truth.After(tick), f.uptime+tick
	if f.known.Velocity = (geo.Velocity{}); f.navigates() || f.fixType >= gpsFix2D {
		f.known = f.truth
	}
	for _, id := range []mavlink.ID{
		mavlink.GlobalPositionInt, mavlink.Heartbeat, mavlink.GPSRawInt, mavlink.EKFStatusReport,
		mavlink.EstimatorStatus, mavlink.LocalPositionNED, mavlink.HighLatency2,
	} {
		withheld := f.name == "PX4" && id == mavlink.GlobalPositionInt && !f.navigates()
		if rate := f.rates[id]; rate > 0 && f.uptime%time.Duration(1e9/rate) < tick && !withheld {
			p = append(p, f.encode(id, f.fields(id)...)...)
		}
	}
	return p
}

func (f *firmware) fields(id mavlink.ID) []any {
	at, clock := f.known, uint32(f.uptime.Milliseconds())
	lat, lon, alt := int32(math.Round(at.Lat*1e7)), int32(math.Round(at.Lon*1e7)), int32(at.Alt*1e3)
	switch id {
	case mavlink.Heartbeat:
		return []any{uint32(0), []byte{2, f.kind, 0, f.state, 3}}
	case mavlink.GlobalPositionInt:
		v := overGround(at.Velocity) * 100
		velocity := []int16{int16(real(v)), int16(math.Round(imag(v))), int16(-at.Climb * 100)}
		switch f.name {
		case "Betaflight":
			clock, velocity = uint32(f.uptime.Microseconds()), []int16{0, 0, 0}
		case "INAV":
			clock, velocity[2] = uint32(f.uptime.Microseconds()), -velocity[2]
		}
		return []any{clock, lat, lon, alt, int32(0), velocity, uint16(0)}
	case mavlink.GPSRawInt:
		return []any{
			f.uptime.Microseconds(), lat, lon, alt, []uint16{80, 120, uint16(at.Speed * 100), uint16(at.Bearing / degree * 100)},
			f.fixType, byte(12), alt, uint32(1500),
		}
	case mavlink.EKFStatusReport:
		return []any{[5]float32{}, f.flags}
	case mavlink.EstimatorStatus:
		return []any{f.uptime.Microseconds(), [6]float32{}, float32(0.5), float32(0.9), f.flags}
	case mavlink.HighLatency2:
		failures := uint16(0)
		if f.fixType < gpsFix2D {
			failures = 1
		}
		return []any{clock, lat, lon, uint16(0), int16(at.Alt), [3]uint16{}, failures, byte(2), f.kind, [8]byte{}, byte(21)}
	}
	return []any{clock}
}

func (f *firmware) encode(id mavlink.ID, fields ...any) []byte {
	var payload []byte
	for _, field := range fields {
		payload = must(binary.Append(payload, binary.LittleEndian, field))
	}
	return frame{true, 0, f.system, f.component, id, payload}.appendTo(nil)
}

// obey takes what the node has sent, and returns the replies.
func (f *firmware) obey(p []byte) (replies []byte) {
	for _, m := range frames(p) {
		f.heard = append(f.heard, m)
		switch {
		case m.message == mavlink.RequestDataStream:
			id := map[byte]mavlink.ID{streamPosition: mavlink.GlobalPositionInt, streamExtendedStatus: mavlink.GPSRawInt}[m.payload[4]]
			f.rates[id], f.saved = float64(m.uint16(0)), true
		case m.message != mavlink.CommandLong || f.state == stateBoot:
		case !f.commands:
			replies = append(replies, f.encode(mavlink.CommandAck, m.uint16(28), byte(resultUnsupported))...)
		default:
			replies = slices.Concat(replies, f.command(m), f.encode(mavlink.CommandAck, m.uint16(28), byte(0)))
		}
	}
	return replies
}

func (f *firmware) command(m frame) []byte {
	id := mavlink.ID(m.float32(0))
	switch m.uint16(28) {
	case cmdSetMessageInterval:
		f.rates[id] = 1e6 / m.float32(4)
		return nil
	case cmdRequestMessage:
		id = mavlink.ID(m.float32(4))
	}
	interval := int32(-1)
	if f.rates[id] > 0 {
		interval = int32(1e6 / f.rates[id])
	}
	return f.encode(mavlink.MessageInterval, interval, uint16(id))
}

// A flight is what a node made of some seconds of its autopilots.
type flight struct {
	fixes int
	last  geo.Fix
	worst float64 // the furthest that a fix lay from the first autopilot, in metres
}

func (b *bench) fly(d time.Duration, autopilots ...*firmware) (got flight) {
	for end := b.now.Add(d); b.now.Before(end); b.now = b.now.Add(tick) {
		for _, f := range autopilots {
			for p := f.step(); len(p) > 0; p = f.obey(b.answer) {
				if fix, ok := b.after(0, p); ok {
					got = flight{got.fixes + 1, fix, max(got.worst, fix.Point().Distance(autopilots[0].truth.Point()))}
				}
			}
		}
	}
	return got
}

// second returns what the autopilot sends in its next second.
func (f *firmware) second() (p []byte) {
	for range time.Second / tick {
		p = append(p, f.step()...)
	}
	return p
}
