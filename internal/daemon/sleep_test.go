package daemon

import (
	"testing"
	"time"
)

func TestASuspendCountsAsSleepAndSettingTheDateDoesNot(t *testing.T) {
	var wall, boot time.Duration
	systemCalls := 0
	m := sleepMeter{wallLead: func() time.Duration { return wall }, bootLead: func() time.Duration { systemCalls++; return boot }}
	for _, c := range []struct {
		event            string
		wall, boot, want time.Duration
	}{
		{"noise", time.Microsecond, 0, 0},
		{"a suspend", time.Minute, time.Minute, time.Minute},
		{"nothing", 0, 0, time.Minute},
		{"the date is set back", -time.Hour, 0, time.Minute},
		{"another suspend", time.Second, time.Second, time.Minute + time.Second},
	} {
		if wall, boot = wall+c.wall, boot+c.boot; m.slept() != c.want {
			t.Errorf("after %s: got %v, want %v", c.event, m.slept(), c.want)
		}
	}
	if systemCalls != 3 {
		t.Errorf("the exact clock was read %d times, want once for each of 3 jumps", systemCalls)
	}
	host := newSleepMeter()
	if got := testing.AllocsPerRun(100, func() { host.slept() }); got != 0 {
		t.Errorf("got %v allocations for a reading, want 0", got)
	}
}
