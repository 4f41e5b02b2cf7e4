package event

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestTimersFireAsASortedListWould(t *testing.T) {
	type setting struct {
		at    time.Duration
		order int
	}
	rng := rand.New(rand.NewPCG(1, 2))
	var clock Clock
	var fired []int
	timers, model := make([]*Timer, 40), map[int]setting{}
	for i := range timers {
		timers[i] = clock.NewTimer(func() {
			if clock.Now() != model[i].at {
				t.Fatalf("timer %d fired at %v, want %v", i, clock.Now(), model[i].at)
			}
			fired = append(fired, i)
		})
	}
	for step := range 20_000 {
		i, at := rng.IntN(len(timers)), clock.Now()+time.Duration(rng.IntN(30)-2)
		switch rng.IntN(12) {
		case 0:
			want := slices.SortedFunc(maps.Keys(model), func(a, b int) int {
				return cmp.Or(cmp.Compare(model[a].at, model[b].at), cmp.Compare(model[a].order, model[b].order))
			})
			want = slices.DeleteFunc(want, func(i int) bool { return model[i].at > at })
			fired = nil
			if clock.Advance(at); !slices.Equal(fired, want) {
				t.Fatalf("step %d: fired %v, want %v", step, fired, want)
			}
			maps.DeleteFunc(model, func(_ int, s setting) bool { return s.at <= at })
		case 1, 2:
			timers[i].Stop()
			delete(model, i)
		default:
			timers[i].Set(at)
			model[i] = setting{max(at, clock.Now()), step}
		}
	}
}
