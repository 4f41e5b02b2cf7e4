package position

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	// We listen for listenTime before we ask for a message. If it still does not come, we ask again each askInterval.
	listenTime  = 1500 * time.Millisecond
	askInterval = 10 * time.Second

	// stepInterval parts the ways of asking. We ask at the autopilot's heartbeats, which are a second apart.
	stepInterval = 800 * time.Millisecond
)

// Values from MAVLink's common message set.
const (
	componentOurs = 194 // MAV_COMP_ID_ONBOARD_COMPUTER4, which leaves the first to other software

	stateBoot, stateCalibrating, stateActive = 1, 2, 4 // MAV_STATE

	cmdGetMessageInterval, cmdSetMessageInterval, cmdRequestMessage = 510, 511, 512 // MAV_CMD
	resultUnsupported                                               = 3             // MAV_RESULT

	streamExtendedStatus, streamPosition = 2, 6 // MAV_DATA_STREAM
)

// A need is a message that we ask for.
type need struct {
	message      mavlink.ID
	rate         byte // a second
	only, except byte // kinds of autopilot, if not 0
	stream       byte // the group in which old firmware sends it, if not 0
}

var needs = [...]need{
	{message: mavlink.EKFStatusReport, rate: 1, only: autopilotArduPilot},
	{message: mavlink.EstimatorStatus, rate: 1, only: autopilotPX4},
	// PX4 sends each of its GPS's reports unasked, but calls that rate "off".
	{message: mavlink.GPSRawInt, rate: 1, except: autopilotPX4, stream: streamExtendedStatus},
	{message: mavlink.GlobalPositionInt, rate: 5, stream: streamPosition},
}

// The ways to ask, in order. That a message is missing does not show that it is off: PX4 sends no position
// until it has one. So we first ask for its rate, in the old way and the new, and set that only if it is lower.
const (
	getInterval = iota
	requestInterval
	setInterval
	requestStream // ArduPlane saves this rate in its parameters, so it is only for firmware that knows no other way
	askingSteps
)

// A requester asks one autopilot for the messages that it does not send, and never lowers a rate.
type requester struct {
	progress [len(needs)]struct {
		due  time.Time // zero until the first heartbeat
		step int
	}
	tellsRates, setsRates bool // the autopilot has shown that it knows these commands

	sequence byte
	woken    time.Time
}

// take returns the answer to one of the autopilot's frames. A request to system 0 would reach every vehicle, so there is none.
func (r *requester) take(now time.Time, f frame) (answer []byte) {
	if f.system == 0 {
		return nil
	}
	if f.message == mavlink.CommandAck && f.uint16(0) == cmdSetMessageInterval && f.payload[2] != resultUnsupported {
		r.setsRates = true
	}
	for i, n := range needs {
		switch p := &r.progress[i]; {
		case f.message == n.message, f.message == mavlink.Heartbeat && p.due.IsZero():
			p.due, p.step = now.Add(listenTime), getInterval
		case f.message == mavlink.MessageInterval && mavlink.ID(f.uint16(4)) == n.message && p.step != getInterval:
			r.tellsRates, p.step = true, getInterval
			if interval := f.int32(0); interval > 0 && interval <= n.interval() {
				p.due = now.Add(askInterval)
			} else {
				answer, p.due = r.ask(f, n, setInterval), now.Add(staleAfter)
			}
		case f.message == mavlink.Heartbeat && !now.Before(p.due) && n.isFor(f.payload[5]):
			if booting := f.payload[7] == stateBoot || f.payload[7] == stateCalibrating; r.mayAsk(n, p.step, booting) {
				answer = append(answer, r.ask(f, n, p.step)...)
			}
			if p.due, p.step = now.Add(stepInterval), (p.step+1)%askingSteps; p.step == getInterval {
				p.due = now.Add(askInterval)
			}
		}
	}
	return answer
}

func (n need) isFor(autopilot byte) bool {
	return (n.only == 0 || n.only == autopilot) && (n.except == 0 || n.except != autopilot)
}

// interval is in microseconds.
func (n need) interval() float64 { return 1e6 / float64(n.rate) }

// mayAsk keeps the blind ways of asking for firmware that needs them. Silence while it boots is no sign of that.
func (r *requester) mayAsk(n need, step int, booting bool) bool {
	blind := !booting && !r.tellsRates
	return step < setInterval || blind && (step == setInterval || !r.setsRates && n.stream != 0)
}

// ask encodes a request to the sender of a frame, as a part of its vehicle, in the version that it speaks.
func (r *requester) ask(to frame, n need, step int) []byte {
	command := func(id uint16, first, second float64) []byte {
		p := make([]byte, mavlink.CommandLong.Size())
		binary.LittleEndian.PutUint32(p[0:], math.Float32bits(float32(first)))
		binary.LittleEndian.PutUint32(p[4:], math.Float32bits(float32(second)))
		binary.LittleEndian.PutUint16(p[28:], id)
		p[30], p[31] = to.system, to.component
		return r.encode(to.v2, to.system, mavlink.CommandLong, p)
	}
	switch step {
	case getInterval:
		return command(cmdGetMessageInterval, float64(n.message), 0)
	case requestInterval:
		return command(cmdRequestMessage, float64(mavlink.MessageInterval), float64(n.message))
	case setInterval:
		return command(cmdSetMessageInterval, float64(n.message), n.interval())
	}
	return r.encode(to.v2, to.system, mavlink.RequestDataStream, []byte{n.rate, 0, to.system, to.component, n.stream, 1})
}

// wake returns a heartbeat, if one is due, for a port that may stay mute until it hears one. Ours is not
// a ground station's, which would keep the autopilot from noticing the loss of the real one.
func (r *requester) wake(now time.Time, system byte) []byte {
	if r.woken.IsZero() {
		r.woken = now
	}
	if now.Sub(r.woken) < time.Second {
		return nil
	}
	r.woken = now
	return r.encode(false, max(system, 1), mavlink.Heartbeat, []byte{5: mavlink.AutopilotInvalid, 7: stateActive, 8: 3})
}

func (r *requester) encode(v2 bool, system byte, message mavlink.ID, payload []byte) []byte {
	r.sequence++
	return frame{v2, r.sequence, system, componentOurs, message, payload}.appendTo(nil)
}
