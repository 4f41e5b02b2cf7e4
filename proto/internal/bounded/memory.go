// Package bounded has the containers that keep a router within its limits.
package bounded

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// LongAgo is the time of something that has not happened. It is before every other, yet safe to subtract.
const LongAgo proto.Time = -1 << 62

// A Memory is a map that forgets. It has two generations, and drops the older when the younger
// is full or has lived its span. So a key lasts for at least span, unless size others follow it,
// and there are never more than twice size.
type Memory[K comparable, V any] struct {
	young, old map[K]V
	born       proto.Time
	size       int
	span       time.Duration
}

// NewMemory returns an empty Memory.
func NewMemory[K comparable, V any](size int, span time.Duration) Memory[K, V] {
	return Memory[K, V]{young: map[K]V{}, old: map[K]V{}, size: size, span: span}
}

// Get returns the value of key. Only Put forgets, so a value may be far older than span.
func (m *Memory[K, V]) Get(key K) (V, bool) {
	if v, ok := m.young[key]; ok {
		return v, true
	}
	v, ok := m.old[key]
	return v, ok
}

// Put sets the value of key.
func (m *Memory[K, V]) Put(now proto.Time, key K, v V) {
	if len(m.young) >= m.size || now.Sub(m.born) >= m.span {
		clear(m.old)
		m.young, m.old, m.born = m.old, m.young, now
	}
	m.young[key] = v
}

// Forget removes key.
func (m *Memory[K, V]) Forget(key K) {
	delete(m.young, key)
	delete(m.old, key)
}
