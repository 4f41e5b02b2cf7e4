package radio

import "time"

// A stopwatch sums the time for which a card senses the channel busy.
type stopwatch struct {
	running      bool
	since, total time.Duration
}

func (s *stopwatch) set(now time.Duration, running bool) {
	if s.running {
		s.total += now - s.since
	}
	s.running, s.since = running, now
}

// Busy is the time so far in which a node's card has sent, received, or sensed a signal.
func (a *wifi) Busy(node int) time.Duration {
	s := &a.cards[node].sensed
	s.set(a.clock.Now(), s.running)
	return s.total
}
