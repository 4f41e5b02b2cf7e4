package l2

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// A spout is a link that has so many frames at each Read.
type spout struct {
	link.Link
	frames int
}

func (s *spout) Read(r link.Receiver) bool {
	for range s.frames {
		r.Receive(bob, nil)
	}
	return false
}

func (b *bench) Receive(proto.Time, proto.ID, []byte, *proto.Output) {}

func TestOnlyADenseStreamIsReadInBatches(t *testing.T) {
	b := newBench(t)
	s := &spout{Link: b.e.link}
	b.e.link = s
	for _, c := range []struct {
		name   string
		frames int
		gap    time.Duration
		want   bool
	}{
		{"lone frames", 1, time.Millisecond, false},
		{"a dense stream", 2, denseGap, true},
		{"the stream, in batches", 40, coalesceTime, true},
		{"its end", 0, coalesceTime, false},
		{"a burst for each picture of a video", 60, 33 * time.Millisecond, false},
		{"questions and answers, back to back", 1, 2 * denseGap, false},
	} {
		s.frames = c.frames
		for end := b.e.now.Add(2*densitySpan + c.gap); b.e.now < end; b.e.readLink() {
			b.e.now = b.e.now.Add(c.gap)
		}
		if r := b.e.reading; r.coalescing != c.want || r.coalescing && r.at != b.e.now.Add(coalesceTime) {
			t.Errorf("%s: got %+v at %d, want coalescing to be %v", c.name, r, b.e.now, c.want)
		}
	}
}
