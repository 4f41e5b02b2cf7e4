package radio

import (
	"math"
	"time"
)

// A phy is the timing of one 802.11 physical layer at one bit rate.
type phy struct {
	slot, sifs, preamble time.Duration
	minWindow            int // back-off slots to draw from at a first attempt: CWmin + 1
	megabits             float64
}

const (
	maxWindow   = 1024       // CWmax + 1
	macOverhead = 24 + 8 + 4 // bytes around a frame: the MAC header, LLC/SNAP and the FCS
	ackSize     = 14
)

// newPHY has the timing of 802.11b at its four rates, and of 802.11a at any other.
func newPHY(megabits float64) phy {
	const us = time.Microsecond
	switch megabits {
	case 1, 2, 5.5, 11:
		return phy{20 * us, 10 * us, 192 * us, 32, megabits}
	}
	return phy{9 * us, 16 * us, 20 * us, 16, megabits}
}

func (p phy) difs() time.Duration { return p.sifs + 2*p.slot }

func (p phy) airtime(bytes int) time.Duration {
	return p.preamble + time.Duration(math.Ceil(float64(8*bytes)/p.megabits))*time.Microsecond
}

// ackTime is how long after a frame's end its acknowledgement ends.
func (p phy) ackTime() time.Duration { return p.sifs + p.airtime(ackSize) }

// window is the number of slots to draw a back-off from, after so many failed attempts.
func (p phy) window(failures int) int { return min(p.minWindow<<min(failures, 10), maxWindow) }
