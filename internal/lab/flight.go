package lab

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

const (
	airStep        = 20 * time.Millisecond // between moves of the radios: 30 cm at 15 m/s
	defaultGPSRate = 5

	maxDistance = 1e6 // metres from the origin, within which the flat map holds well enough
	maxSpeed    = 1e3 // metres a second
)

// fly carries out the flight until the lab ends.
func (l *Lab) fly() {
	ticker := time.NewTicker(airStep)
	defer ticker.Stop()
	for l.ended.Err() == nil {
		l.mu.Lock()
		if err := l.advance(); err != nil {
			l.fail(err)
		}
		l.mu.Unlock()
		<-ticker.C
	}
}

// fail ends the lab for a fault of its own. The caller holds the lock.
func (l *Lab) fail(err error) {
	l.failure = cmp.Or(l.failure, err)
	l.end()
}

func (l *Lab) advance() error {
	for _, n := range l.nodes {
		now := l.Now()
		switch {
		case now >= n.plan.Death:
			n.switchOff()
		case now >= n.plan.Start && n.state == Waiting:
			if err := l.launch(n); err != nil {
				return err
			}
		}
		l.feedGPS(n)
	}
	return l.place()
}

// feedGPS gives n a fix if one is due, or at once if its daemon has just opened the FIFO.
func (l *Lab) feedGPS(n *node) {
	now, interval := l.Now(), time.Duration(1e9/cmp.Or(l.config.GPSRate, defaultGPSRate))
	if n.gps == nil || n.gps.isRead() && now < n.fixDue {
		return
	}
	at, velocity := n.plan.Track.At(now)
	fix, valid := n.faults.Fix(now, at, velocity)
	n.gps.report(fix, valid, time.Now())
	n.fixDue = now.Truncate(interval) + interval
}

// place tells the air where the radios are now.
func (l *Lab) place() error {
	now := l.Now()
	radios := make([]bpf.Radio, len(l.nodes))
	for i, n := range l.nodes {
		at, _ := n.plan.Track.At(now)
		radios[i] = bpf.Radio{X: at.X, Y: at.Y, Z: at.Z, On: n.onAir()}
	}
	if err := l.air.Place(radios); err != nil {
		return fmt.Errorf("moving the radios: %w", err)
	}
	return nil
}

// Move takes a node off its track, to stay at a place. It flies there at a speed in metres a
// second, or jumps if that is zero. Move returns how long the way will take.
func (l *Lab) Move(number int, to geo.Vector, speed float64) (way time.Duration, err error) {
	if err := CheckMove(to, speed); err != nil {
		return 0, err
	}
	err = l.with(number, func(n *node) error {
		now := l.Now()
		from, _ := n.plan.Track.At(now)
		if speed > 0 {
			way = time.Duration(to.Sub(from).Length() / speed * 1e9)
		}
		n.plan.Track = mobility.Track{{Time: now, At: from}, {Time: now + way, At: to}}
		return l.place()
	})
	return way, err
}

// CheckMove reports what Move would refuse.
func CheckMove(to geo.Vector, speed float64) error {
	switch {
	case !(math.Hypot(to.X, to.Y) <= maxDistance && math.Abs(to.Z) <= 10e3):
		return fmt.Errorf("the place %v,%v,%v: must be within 1000 km of the origin, and 10 km above or below it", to.X, to.Y, to.Z)
	case speed != 0 && !(speed >= 0.01 && speed <= maxSpeed):
		return fmt.Errorf("a speed of %v: must be from 0.01 to %v metres a second", speed, maxSpeed)
	}
	return nil
}
