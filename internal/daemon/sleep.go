package daemon

import (
	"time"

	"golang.org/x/sys/unix"
)

// minSleep is the smallest jump of the wall clock that may be a suspend. A smaller one is noise between two readings.
const minSleep = 10 * time.Millisecond

// A sleepMeter tells for how long the host has been suspended, cheaply enough to be asked for each frame.
// The exact answer costs two system calls, so it is fetched only when the wall clock has jumped, as it
// does at every resume.
type sleepMeter struct {
	wallLead func() time.Duration // of the wall clock over the monotonic one
	bootLead func() time.Duration // of the clock that runs during a suspend over the monotonic one

	lastWallLead, total time.Duration
}

func newSleepMeter() *sleepMeter {
	start := time.Now()
	return &sleepMeter{total: bootLead(), bootLead: bootLead, wallLead: func() time.Duration {
		now := time.Now()
		return now.Round(0).Sub(start.Round(0)) - now.Sub(start) // Round(0) strips the monotonic reading
	}}
}

func (m *sleepMeter) slept() time.Duration {
	if lead := m.wallLead(); (lead - m.lastWallLead).Abs() >= minSleep {
		m.lastWallLead, m.total = lead, max(m.total, m.bootLead())
	}
	return m.total
}

// bootLead never overestimates, because it reads the monotonic clock last.
func bootLead() time.Duration {
	var boot, monotonic unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &boot) // Linux has had both since 2.6.39
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &monotonic)
	return time.Duration(boot.Nano() - monotonic.Nano())
}
