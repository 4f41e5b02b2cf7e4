package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// A memory is a map that forgets. It has two generations, and drops the older when the younger
// is full or has lived its span. So a key lasts for at least span, unless size others follow it,
// and there are never more than twice size.
type memory[K comparable, V any] struct {
	young, old map[K]V
	born       proto.Time
	size       int
	span       time.Duration
}

func newMemory[K comparable, V any](size int, span time.Duration) memory[K, V] {
	return memory[K, V]{young: map[K]V{}, old: map[K]V{}, size: size, span: span}
}

func (m *memory[K, V]) get(key K) (V, bool) {
	if v, ok := m.young[key]; ok {
		return v, true
	}
	v, ok := m.old[key]
	return v, ok
}

func (m *memory[K, V]) put(now proto.Time, key K, v V) {
	if len(m.young) >= m.size || now.Sub(m.born) >= m.span {
		clear(m.old)
		m.young, m.old, m.born = m.old, m.young, now
	}
	m.young[key] = v
}

func (m *memory[K, V]) forget(key K) {
	delete(m.young, key)
	delete(m.old, key)
}
