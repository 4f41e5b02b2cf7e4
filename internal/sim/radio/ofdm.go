package radio

import (
	"math"
	"sync"
	"time"
)

// The timing of 802.11a.
const (
	slotTime     = 9 * time.Microsecond
	sifs         = 16 * time.Microsecond
	symbolTime   = 4 * time.Microsecond
	preambleTime = 20 * time.Microsecond // with the SIGNAL field, which is its last symbol
)

// A rate is one of the eight of 802.11a, counted from the slowest.
type rate uint8

const baseRate rate = 0

const rateCount = 8

var rates = [rateCount]struct {
	megabits int
	points   int // of the constellation
	code     *code
	ack      rate // the fastest mandatory rate that is no faster
}{
	{6, 2, &half, 0}, {9, 2, &threeQuarters, 0}, {12, 4, &half, 2}, {18, 4, &threeQuarters, 2},
	{24, 16, &half, 4}, {36, 16, &threeQuarters, 4}, {48, 64, &twoThirds, 4}, {54, 64, &threeQuarters, 4},
}

// airtime is how long a frame of so many bytes lasts, with its 22 service and tail bits.
func (r rate) airtime(bytes int) time.Duration {
	perSymbol := 4 * rates[r].megabits
	return preambleTime + time.Duration((22+8*bytes+perSymbol-1)/perSymbol)*symbolTime
}

// ackTime is how long after the end of a frame at this rate its acknowledgement ends.
func (r rate) ackTime() time.Duration { return sifs + rates[r].ack.airtime(ackSize) }

// A code is the distance spectrum of 802.11's convolutional code, at one puncturing.
type code struct {
	period   float64   // the data bits in a puncturing period
	distance int       // the free distance
	weights  []float64 // the bit errors of all paths at that distance, and at each greater one
}

var (
	half          = code{1, 10, []float64{36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910, 0, 134365911}}
	twoThirds     = code{2, 6, []float64{3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123}}
	threeQuarters = code{3, 5, []float64{42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675}}
)

// bitError is the chance that a decoded bit is wrong, at a signal to noise ratio. It is the
// union bound of Pei and Henderson, "Validation of OFDM error rate model in ns-3" (2010).
func (r rate) bitError(sinr float64) float64 {
	raw := math.Erfc(math.Sqrt(sinr)) / 2
	if points := float64(rates[r].points); points > 2 {
		raw = (1 - 1/math.Sqrt(points)) * 2 / math.Log2(points) * math.Erfc(math.Sqrt(1.5*sinr/(points-1)))
	}
	c, bhattacharyya, sum := rates[r].code, math.Sqrt(4*raw*(1-raw)), 0.0
	for i, weight := range c.weights {
		sum += weight * math.Pow(bhattacharyya, float64(c.distance+i))
	}
	return min(sum/(2*c.period), 0.5)
}

// The table of hazards covers ratios from 0 dB, at which no rate works, to one at which all do.
const (
	hazardSteps    = 50 // in a decibel
	hazardDecibels = 30
)

// hazards holds, for each rate and ratio, minus the logarithm of the chance that a bit is right.
var hazards = sync.OnceValue(func() *[rateCount][hazardSteps * hazardDecibels]float64 {
	table := new([rateCount][hazardSteps * hazardDecibels]float64)
	for r := range table {
		for i := range table[r] {
			table[r][i] = -math.Log1p(-rate(r).bitError(fromDecibels((float64(i) + 0.5) / hazardSteps)))
		}
	}
	return table
})

// hazard is minus the logarithm of the chance that a stretch of a frame has no error. The hazards
// of a frame's stretches add up.
func (r rate) hazard(sinr float64, stretch time.Duration) float64 {
	step := int(10 * hazardSteps * math.Log10(max(sinr, 1)))
	if step >= hazardSteps*hazardDecibels {
		return 0
	}
	return hazards()[r][step] * float64(rates[r].megabits) * float64(stretch) / float64(time.Microsecond)
}

func fromDecibels(dB float64) float64 { return math.Exp(dB * math.Ln10 / 10) }
