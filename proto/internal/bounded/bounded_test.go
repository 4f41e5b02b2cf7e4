package bounded

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAMemoryKeepsTheLatestAndForgetsTheRest(t *testing.T) {
	for name, gap := range map[string]time.Duration{"by size": 0, "by time": time.Second / 10} {
		m := NewMemory[int, int](map[time.Duration]int{0: 10, time.Second / 10: 1000}[gap], time.Second)
		for i := range 100 {
			m.Put(proto.Time(0).Add(time.Duration(i)*gap), i, -i)
			if v, ok := m.Get(max(0, i-9)); !ok || v != -max(0, i-9) {
				t.Fatalf("%s: after key %d, the tenth latest is %d, %v", name, i, v, ok)
			}
			if _, ok := m.Get(i - 20); ok {
				t.Fatalf("%s: after key %d, key %d is still there", name, i, i-20)
			}
		}
	}
}

func TestABucketAllowsItsBurstAndThenItsRate(t *testing.T) {
	b, allowed := Bucket{PerSecond: 10, Burst: 5}, 0
	for ms := range 1050 {
		if b.Take(proto.Time(ms) * proto.Time(time.Millisecond)) {
			allowed++
		}
	}
	if allowed != 15 {
		t.Errorf("got %d in a second, want 15", allowed)
	}
}
