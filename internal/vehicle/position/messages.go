package position

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

// Values from MAVLink's common message set.
const (
	autopilotArduPilot = 3 // MAV_AUTOPILOT
	autopilotPX4       = 12

	gpsAbsent, gpsFix2D, gpsFix3D = 0, 2, 3 // GPS_FIX_TYPE

	// Both EKF_STATUS_FLAGS and ESTIMATOR_STATUS_FLAGS say with these which parts of the estimate are good.
	goodVelocity, goodLocalPosition, goodGlobalPosition = 2, 8, 16
)

// These read a field at its offset in the payload.
func (f frame) uint16(at int) uint16   { return binary.LittleEndian.Uint16(f.payload[at:]) }
func (f frame) uint32(at int) uint32   { return binary.LittleEndian.Uint32(f.payload[at:]) }
func (f frame) int16(at int) float64   { return float64(int16(f.uint16(at))) }
func (f frame) int32(at int) float64   { return float64(int32(f.uint32(at))) }
func (f frame) float32(at int) float64 { return float64(math.Float32frombits(f.uint32(at))) }

// place reads a latitude and the longitude after it.
func (f frame) place(at int) geo.Position {
	return geo.Position{Lat: f.int32(at) / 1e7, Lon: f.int32(at+4) / 1e7}
}

// placed reports whether r is valid, and not where an autopilot puts itself before its first fix.
func (r report) placed() bool { return r.Valid() && !r.nearZero() }

func (f frame) fromAutopilot() bool {
	switch f.message {
	case mavlink.Heartbeat:
		return mavlink.IsAutopilot(f.payload)
	case mavlink.GlobalPositionInt, mavlink.GPSRawInt, mavlink.HighLatency2:
		return f.component == mavlink.ComponentAutopilot
	}
	return false
}

// position reads a GLOBAL_POSITION_INT. The course comes from the velocity: the message's heading
// is where the nose points, and a multicopter flies sideways as readily as ahead.
func (f frame) position() (r report, ok bool) {
	north, east, down := f.int16(20)/100, f.int16(22)/100, f.int16(24)/100
	r.Position = f.place(4)
	r.Alt, r.HasAlt = f.int32(12)/1e3, true
	r.Velocity = geo.Velocity{
		Speed:   math.Hypot(north, east),
		Bearing: math.Mod(math.Atan2(east, north)+2*math.Pi, 2*math.Pi),
		Climb:   -down,
	}
	r.HasSpeed, r.HasCourse, r.hasClimb = true, r.Speed > 0, true
	return r, r.placed()
}

// gps reads a GPS_RAW_INT. Without a fix, its place is zero or the last one known.
func (f frame) gps() (r report, fixType byte) {
	const unknown = math.MaxUint16
	r.Position, fixType = f.place(8), f.payload[28]
	if fixType >= gpsFix3D {
		r.Alt, r.HasAlt = f.int32(16)/1e3, true
	}
	if speed := f.uint16(24); speed != unknown {
		r.Speed, r.HasSpeed = float64(speed)/100, true
	}
	if course := f.uint16(26); course != unknown {
		r.Bearing, r.HasCourse = float64(course)/100*degree, true
	}
	if millimetres := f.uint32(34); millimetres != 0 && millimetres != math.MaxUint32 { // MAVLink 1 lacks it
		r.Accuracy = float64(millimetres) / 1e3
	} else if dilution := f.uint16(20); dilution != unknown {
		r.Accuracy = float64(dilution) / 100 * rangeError
	}
	return r, fixType
}

// estimator reads ArduPilot's EKF_STATUS_REPORT or PX4's ESTIMATOR_STATUS. An estimate may be good without GPS, by optical
// flow, airspeed or beacons. ArduPilot states no accuracy: what it calls variances are ratios.
func (f frame) estimator() (good bool, accuracy float64) {
	if f.message == mavlink.EKFStatusReport {
		return f.uint16(20)&(goodLocalPosition|goodGlobalPosition) != 0, 0
	}
	if metres := f.float32(32); metres > 0 && metres <= math.MaxFloat32 {
		accuracy = metres
	}
	// PX4 1.14 flags only its velocity while it reckons from airspeed.
	return f.uint16(40)&(goodVelocity|goodLocalPosition|goodGlobalPosition) != 0, accuracy
}

// summary reads a HIGH_LATENCY2. It has no course, and only the size of the climb.
func (f frame) summary() (r report, ok bool) {
	const gpsFailure = 1 // HL_FAILURE_FLAG_GPS
	r.Position, r.At = f.place(4), time.Duration(f.uint32(0))*time.Millisecond
	r.Alt, r.HasAlt, r.Accuracy = f.int16(14), true, float64(f.payload[34])/10
	return r, r.placed() && f.uint16(22)&gpsFailure == 0
}
