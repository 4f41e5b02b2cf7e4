package pace

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A path serves frames of 1,000 bytes at a fixed rate, from a source that always has one.
type path struct {
	Pacer
	Link
	now, freeAt proto.Time
}

// run returns the bytes a second that the source sent, and the longest wait of the second half.
func (p *path) run(bytesPerSecond float64, length time.Duration) (rate float64, longest time.Duration) {
	service, start, frames := time.Duration(1000/bytesPerSecond*float64(time.Second)), p.now, 0
	for ; p.now.Sub(start) < length; frames++ {
		p.freeAt = max(p.freeAt, p.now).Add(service)
		if p.now.Sub(start) > length/2 {
			longest = max(longest, p.freeAt.Sub(p.now))
		}
		p.Carried(p.now, 1000)
		p.Onward(p.now, p.freeAt.Sub(p.now))
		p.now = p.now.Add(max(p.Spacing(p.now, 1000, &p.Link), service*2/3)) // the first link is the faster
	}
	return float64(frames) * 1000 / length.Seconds(), longest
}

func TestASourceSettlesAtTheRateOfItsPath(t *testing.T) {
	for _, capacity := range []float64{100e3, 250e3, 500e3} {
		rate, longest := new(path).run(capacity, 20*time.Second)
		if rate < 0.9*capacity || rate > 1.02*capacity || longest > 400*time.Millisecond {
			t.Errorf("on a path of %v B/s: got %.0f B/s and waits of up to %v", capacity, rate, longest)
		}
	}
}

func TestAFastStreamIsNeverPaced(t *testing.T) {
	p := new(path)
	if p.run(4e6, time.Second); p.Backlog(p.now) <= Target || p.Spacing(p.now, 1000, &p.Link) != 0 {
		t.Errorf("got the rate %v with a backlog of %v, want no limit in spite of one", p.Pacer.rate, p.Backlog(p.now))
	}
}

func TestALimitEndsWithItsCause(t *testing.T) {
	p := new(path)
	if p.run(100e3, 5*time.Second); p.Spacing(p.now, 1000, &p.Link) == 0 {
		t.Fatal("got no limit on a full path")
	}
	if got := p.Spacing(p.now.Add(2*time.Second), 1000, &p.Link); got != 0 {
		t.Errorf("got a spacing of %v, want none", got)
	}
}

func TestALinksOwnLatencyIsNoBacklog(t *testing.T) {
	var l Link
	now := proto.Time(time.Hour)
	l.RoundTrip(now, 80*time.Millisecond)
	l.RoundTrip(now, 90*time.Millisecond)
	l.Queued(now, 5*time.Millisecond)
	if got := l.Backlog(now); got != 15*time.Millisecond || l.Backlog(now.Add(2*memory)) != 0 {
		t.Errorf("got %v, want 15 ms until that is old", got)
	}
}
