package position

import (
	"encoding/binary"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// stampSize is the size of the time, in microseconds, that precedes each frame of a tlog.
const stampSize = 8

// readTlog reads a ground station's log. Its stamps date the fixes, but a telemetry radio delivers
// in bursts, so their spacing comes from the autopilot's own clock.
func readTlog(raw []byte) (reports []report) {
	var ours vehicle
	var uptimes []time.Duration
	for len(reports) <= maxLogFixes {
		f, start, end, ok := nextFrame(raw)
		if !ok {
			break
		}
		if ours.accepts(f) && f.message == mavlink.GlobalPositionInt {
			if r, ok := f.position(); ok && start >= stampSize {
				r.stamp(time.UnixMicro(int64(binary.BigEndian.Uint64(raw[start-stampSize:]))))
				reports = append(reports, r)
				uptimes = append(uptimes, time.Duration(binary.LittleEndian.Uint32(f.payload))*time.Millisecond)
			}
		}
		raw = raw[end:]
	}
	if n := len(uptimes); n > 0 && uptimes[0] != uptimes[n-1] { // some senders leave the clock at zero
		for i, uptime := range uptimes {
			reports[i].At, reports[i].timed = uptime, true
		}
	}
	return reports
}
