package position

import (
	"math"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

const twinWarning = "several aircraft are MAVLink system"

func TestOneOfTwoAircraftWithOneAddressIsFollowed(t *testing.T) {
	for name, prepare := range map[string]func(ours, twin *firmware){
		"400 m apart, with one clock": func(_, twin *firmware) { twin.truth.Lat += 0.0036 },
		"side by side, then parting":  func(_, twin *firmware) { twin.uptime -= 20 * time.Second; twin.truth.Bearing = 0 },
		"crossing": func(_, twin *firmware) {
			twin.uptime, twin.truth.Lon, twin.truth.Bearing = twin.uptime+time.Hour/10, 8.004, -math.Pi/2
		},
		"the twin has no fix": func(_, twin *firmware) { twin.fixType, twin.flags = 1, 0 },
		"only GPS": func(ours, twin *firmware) {
			twin.truth.Lat += 0.0036
			ours.only(map[mavlink.ID]float64{mavlink.GPSRawInt: 2})
			twin.only(ours.rates)
		},
	} {
		for _, kind := range []string{"ArduPilot", "PX4", "Betaflight"} {
			t.Run(name+"/"+kind, func(t *testing.T) {
				b, ours, twin := newBench(new(mavlinkDecoder)), newFirmware(kind), newFirmware(kind)
				prepare(ours, twin)
				b.after(0, ours.encode(mavlink.Heartbeat, ours.fields(mavlink.Heartbeat)...))
				b.fly(time.Minute, ours, twin).wantTrue(t, 110)
				b.wantRemarks(t, "", twinWarning)
			})
		}
	}
}

func TestTwinNeitherTakesOverNorVouchesForUs(t *testing.T) {
	b, ours, twin := newBench(new(mavlinkDecoder)), newFirmware("ArduPilot"), newFirmware("ArduPilot")
	twin.truth.Lat += 0.0036
	b.fly(5*time.Second, ours, twin)
	b.wantRemarks(t, "the aircraft first heard at 47.00000,8.00010, by its estimate", twinWarning)

	rates := ours.rates
	b.fly(time.Minute, ours.only(map[mavlink.ID]float64{}), twin).wantNone(t)
	b.wantTrouble(t, "the aircraft that the node follows is silent")
	b.fly(5*time.Second, ours.only(rates), twin).wantTrue(t, 9)

	ours.fixType, ours.flags = 1, ekfUnaided
	b.fly(staleAfter, ours, twin)
	b.fly(time.Minute, ours, twin).wantNone(t)
}

func TestLoneAircraftIsNoTwinOfItself(t *testing.T) {
	for name, event := range map[string]func(f *firmware){
		"its estimate jumps": func(f *firmware) { f.truth.Lat += 0.0036 },
		"it reboots":         func(f *firmware) { f.uptime = 0 },
		"its clock wraps":    func(f *firmware) { f.uptime = 1<<32*time.Microsecond - time.Second },
		"it is very fast":    func(f *firmware) { f.truth.Velocity = geo.Velocity{Speed: 120} },
	} {
		for _, kind := range []string{"ArduPilot", "INAV"} {
			t.Run(name+"/"+kind, func(t *testing.T) {
				b, f := newBench(new(mavlinkDecoder)), newFirmware(kind)
				b.fly(5*time.Second, f)
				event(f)
				b.fly(5*time.Second, f).wantTrue(t, 6)
				b.wantRemarks(t, "system 1, component 1, by its estimate")
			})
		}
	}
}

func TestGPSThatComesAndGoesIsNoTwin(t *testing.T) {
	b, f := newBench(new(mavlinkDecoder)), newFirmware("ArduPilot").only(map[mavlink.ID]float64{mavlink.GPSRawInt: 2})
	for range 2 * twinTurns {
		f.fixType, f.flags = gpsFix3D, 0
		b.fly(4*time.Second, f).wantTrue(t, 7)
		f.fixType, f.known = gpsAbsent, geo.Fix{} // as with a loose cable
		b.fly(4*time.Second, f).wantNone(t)
		b.wantTrouble(t, "no fix: the autopilot finds no GPS receiver")
		b.wantRemarks(t, "system 1, component 1")
	}
}
