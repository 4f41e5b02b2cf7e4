package seal

const (
	wordBits    = 64
	windowWords = 128

	// windowSize is how far a frame may fall behind its sender's later ones. The priority queues
	// let thousands overtake it.
	windowSize = (windowWords - 1) * wordBits
)

// A window is the counters that have been seen of one sender under one key, as a ring of bits (RFC 6479).
type window struct {
	key     KeyID
	highest uint32
	words   [windowWords]uint64
}

// has reports whether counter has been seen, or is too far behind to tell.
func (w *window) has(counter uint32) bool {
	if counter > w.highest {
		return false
	}
	return w.highest-counter > windowSize || w.words[counter/wordBits%windowWords]>>(counter%wordBits)&1 != 0
}

// add notes a counter that the window does not have.
func (w *window) add(counter uint32) {
	if counter > w.highest {
		last := w.highest / wordBits
		for i := range min(counter/wordBits-last, windowWords) {
			w.words[(last+1+i)%windowWords] = 0
		}
		w.highest = counter
	}
	w.words[counter/wordBits%windowWords] |= 1 << (counter % wordBits)
}
