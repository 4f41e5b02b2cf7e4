package bounded

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// Bits is a Memory of 64 bits for each key, for consecutive numbers. The keys that were used last are
// cached outside the maps, so 64 numbers in a row cost one look-up.
type Bits[K comparable] struct {
	recent [4]word[K]
	oldest int // of recent
	rest   Memory[K, uint64]
}

type word[K comparable] struct {
	key  K
	bits uint64 // zero if the word is not in use
}

// NewBits returns an empty Bits, with the limits of NewMemory.
func NewBits[K comparable](size int, span time.Duration) Bits[K] {
	return Bits[K]{rest: NewMemory[K, uint64](size, span)}
}

func (b *Bits[K]) find(key K) *word[K] {
	for i := range b.recent {
		if w := &b.recent[i]; w.key == key && w.bits != 0 {
			return w
		}
	}
	return nil
}

// Has reports whether key has that bit.
func (b *Bits[K]) Has(key K, bit uint64) bool {
	if w := b.find(key); w != nil {
		return w.bits&bit != 0
	}
	bits, _ := b.rest.Get(key)
	return bits&bit != 0
}

// Add gives key a bit, and reports whether that is new.
func (b *Bits[K]) Add(now proto.Time, key K, bit uint64) bool {
	w := b.find(key)
	if w == nil {
		bits, _ := b.rest.Get(key)
		w, b.oldest = &b.recent[b.oldest], (b.oldest+1)%len(b.recent)
		if w.bits != 0 {
			b.rest.Put(now, w.key, w.bits)
		}
		*w = word[K]{key, bits}
	}
	isNew := w.bits&bit == 0
	w.bits |= bit
	return isNew
}
