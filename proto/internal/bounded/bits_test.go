package bounded

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestBitsRememberWhatAMapWould(t *testing.T) {
	bits, plain, random := NewBits[int](100, time.Hour), map[int]uint64{}, rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		key, bit := random.IntN(12), uint64(1)<<random.IntN(64)
		want := plain[key]&bit != 0
		if has, isNew := bits.Has(key, bit), bits.Add(0, key, bit); has != want || isNew == want {
			t.Fatalf("key %d, bit %#x: got has %v and new %v, want %v and its opposite", key, bit, has, isNew, want)
		}
		plain[key] |= bit
	}
}
