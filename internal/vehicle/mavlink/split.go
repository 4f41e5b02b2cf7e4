package mavlink

import "iter"

// A Splitter cuts a stream of bytes into frames, and loses only the frames that noise has hit.
//
// It expects each frame where the last one ended. If none is there, it searches byte by byte, from
// just after the last frame's start: that frame may have been cut short, and have been completed by
// the next one's bytes, since no CRC covers a signature. The zero Splitter is ready for use.
type Splitter struct {
	buffer   []byte
	search   int  // where in buffer a search would begin
	expected int  // where the last frame ended; less than search once no frame was found there
	system   byte // the sender of the last known frame

	// Noise counts the bytes that belonged to no frame.
	Noise uint64
}

// Split yields the frames that p completes, each valid until the next call. An empty p says that the
// line has fallen silent, so that a frame which was cut short no longer holds back those behind it.
func (s *Splitter) Split(p []byte) iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		s.buffer = append(s.buffer[:copy(s.buffer, s.buffer[s.search:])], p...)
		s.search, s.expected = 0, max(-1, s.expected-s.search)
		for {
			f, start, ok := s.next(len(p) == 0)
			if !ok {
				return
			}
			s.skipTo(start)
			s.search, s.expected = start+1, start+len(f.Raw)
			if f.Known {
				s.system = f.System
			}
			if !yield(f) {
				return
			}
		}
	}
}

func (s *Splitter) next(silent bool) (f Frame, start int, ok bool) {
	if s.expected >= s.search {
		rest := s.buffer[s.expected:]
		f, ok, short := s.parse(rest)
		// A payload may hold whole frames, as in the download of a log, so we must not search inside it.
		if ok || len(rest) == 0 || short && !silent && !oversized(rest) {
			return f, s.expected, ok
		}
	}
	for start := s.search; start < len(s.buffer); start++ {
		f, ok, short := s.parse(s.buffer[start:])
		if ok {
			return f, start, true
		}
		if !short && start == s.search {
			s.skipTo(start + 1)
		}
	}
	return Frame{}, 0, false
}

// parse is Parse with a check for the noise that passes for an unknown frame, and would swallow real
// ones: such a frame names a random sender.
func (s *Splitter) parse(p []byte) (f Frame, ok, short bool) {
	if f, ok, short = Parse(p); ok && !f.Known && f.System != s.system {
		for i := 1; i < len(f.Raw); i++ {
			if inner, _, _ := Parse(p[i:]); inner.Known {
				return Frame{}, false, false
			}
		}
	}
	return f, ok, short
}

// skipTo gives up the bytes before start.
func (s *Splitter) skipTo(start int) {
	s.Noise += uint64(max(0, start-max(s.search, s.expected)))
	s.search = start
}

// oversized reports whether p's header claims a longer payload than its message has. The length is
// then most likely damaged, though the sender may know newer extensions.
func oversized(p []byte) bool {
	if len(p) < headerV2 {
		return false
	}
	f, _ := parseHeader(p)
	d, listed := f.Message.definition()
	return listed && p[1] > d.maxSize
}
