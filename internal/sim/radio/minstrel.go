package radio

import (
	"math/rand/v2"
	"time"
)

// Minstrel's constants, as in Linux and ns-3.
const (
	statsInterval = 100 * time.Millisecond
	statsMemory   = 0.75 // the weight of the past in a rate's chance of success
	sampleEvery   = 10   // frames
	typicalFrame  = 1200 // bytes, by which rates are compared
	stageTime     = 6 * time.Millisecond

	staleIntervals = 20 // a slower rate that has not been tried for so long is sampled at once
	settledSamples = 4  // in an interval, of a rate that nearly always works or nearly never
)

// A minstrel picks the rates for one link. A frame goes down a chain of four stages: the rate with
// the best throughput, the second best, the surest, and the slowest. One frame in ten samples another rate.
type minstrel struct {
	stats                [rateCount]rateStats
	best, second, surest rate
	updateAt             time.Duration

	chain    [4]rate
	failures int  // of the frame that is on that chain
	sample   int8 // the stage that is a sample, or -1

	frames, samples int
	unsampled       []int // what is left of a shuffle of the rates
}

type rateStats struct {
	attempts, successes int // in this interval
	worked              bool
	chance              float64
	tries               int // in a stage
	idle                int // intervals since the last attempt
	samplesLeft         int // negative for no limit
}

func newMinstrel(now time.Duration) *minstrel {
	m := &minstrel{updateAt: now + statsInterval, sample: -1}
	for r := range m.stats {
		m.stats[r].tries, m.stats[r].samplesLeft = rate(r).stageTries(), -1
	}
	return m
}

// stageTries is how many retries of a typical frame fit in stageTime, with their back-offs.
func (r rate) stageTries() (tries int) {
	attempt := r.airtime(typicalFrame) + r.ackTime()
	for spent, window := attempt, 32; ; tries, window = tries+1, 2*window {
		if spent += attempt + time.Duration(window/2)*slotTime; spent > stageTime {
			return max(tries, 1)
		}
	}
}

// stage is the one that the next attempt belongs to. It is past the last when the frame has had them all.
func (m *minstrel) stage() int {
	left := m.failures
	for i, r := range m.chain {
		if left -= m.stats[r].tries; left < 0 {
			return i
		}
	}
	return len(m.chain)
}

// rate is that of the next attempt.
func (m *minstrel) rate() rate { return m.chain[m.stage()] }

// record takes the outcome of an attempt, and reports whether the frame is to be tried again.
func (m *minstrel) record(now time.Duration, acked bool, rng *rand.Rand) (again bool) {
	stats := &m.stats[m.rate()]
	stats.attempts++
	if acked {
		stats.successes++
	} else if m.failures++; m.stage() < len(m.chain) {
		return true
	}
	m.frames++
	if m.sample >= 0 && m.stage() >= int(m.sample) {
		m.samples++
	}
	if now >= m.updateAt {
		m.updateAt = now + statsInterval
		m.update()
	}
	m.plan(rng)
	return false
}

// plan makes the next frame's chain.
func (m *minstrel) plan(rng *rand.Rand) {
	m.chain, m.failures, m.sample = [...]rate{m.best, m.second, m.surest, baseRate}, 0, -1
	owed := m.frames/sampleEvery - m.samples
	if owed < 0 {
		return
	}
	m.samples += max(owed-2*rateCount, 0) // a backlog would come out as a burst of samples
	if len(m.unsampled) == 0 {
		m.unsampled = rng.Perm(rateCount)
	}
	r := rate(m.unsampled[0])
	m.unsampled = m.unsampled[1:]
	switch stats := &m.stats[r]; {
	case r < m.best && stats.idle < staleIntervals: // it is tried only if the best rate fails
		m.chain[1], m.sample = r, 1
	case stats.samplesLeft != 0:
		stats.samplesLeft--
		m.chain[0], m.chain[1], m.sample = r, m.best, 0
	}
}

// update ends an interval, and ranks the rates.
func (m *minstrel) update() {
	m.best, m.second, m.surest = baseRate, baseRate, baseRate
	for r := range rate(rateCount) {
		m.stats[r].update(r)
		if m.throughput(r) > m.throughput(m.best) {
			m.best = r
		}
		if chance := m.stats[r].chance; chance >= m.stats[m.surest].chance || chance >= 0.95 && m.throughput(r) >= m.throughput(m.surest) {
			m.surest = r
		}
	}
	most := 0.0
	for r := range rate(rateCount) {
		if r != m.best && m.throughput(r) > most {
			m.second, most = r, m.throughput(r)
		}
	}
}

func (m *minstrel) throughput(r rate) float64 {
	return m.stats[r].chance / r.airtime(typicalFrame).Seconds()
}

func (s *rateStats) update(r rate) {
	if s.idle++; s.attempts > 0 {
		latest := float64(s.successes) / float64(s.attempts)
		if !s.worked {
			s.chance = latest
		}
		s.chance += (1 - statsMemory) * (latest - s.chance)
		s.worked, s.attempts, s.successes, s.idle = s.worked || s.successes > 0, 0, 0, 0
	}
	s.tries, s.samplesLeft = r.stageTries(), -1
	if s.chance < 0.1 || s.chance > 0.95 {
		s.tries, s.samplesLeft = min(s.tries, 2), settledSamples
	}
}
