package forward

import (
	"slices"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// laneLimits is how many bytes of each kind may wait for a link that is behind. Beyond that, the oldest
// frame of the same kind is dropped. The bulk lane holds 3,500 parameters.
var laneLimits = [...]int{mavlink.Other: 8 << 10, mavlink.Stream: 8 << 10, mavlink.Bulk: 128 << 10, mavlink.Command: 64 << 10}

// A queue holds the frames that wait for one link. While the link keeps up, they all leave in the
// order in which they came. Once it is behind, and until the queue is empty again, commands leave
// first, the other kinds take turns, and a stream's newest value takes the place of the one that waits.
type queue struct {
	slack  int // the bytes that may wait before the link counts as behind
	behind bool

	lanes    [len(laneLimits)]lane
	arrivals uint64
	turn     mavlink.Kind
}

type lane struct {
	entries []entry
	bytes   int
}

type entry struct {
	raw     []byte
	kind    mavlink.Kind
	stream  stream
	signed  bool
	beat    bool // it is an autopilot's heartbeat
	arrival uint64
}

// A stream is a series of frames, of which each outdates the last.
type stream struct {
	message                             mavlink.ID
	system, component, target, instance byte
}

func entryOf(f mavlink.Frame) entry {
	e := entry{
		raw: slices.Clone(f.Raw), kind: f.Kind(), signed: f.Signed(), beat: isAutopilotHeartbeat(f),
		stream: stream{f.Message, f.System, f.Component, f.Target(), f.Instance()},
	}
	if e.signed && e.kind == mavlink.Bulk {
		e.kind = mavlink.Command // the receiver refuses a signed frame that a later one has overtaken
	}
	return e
}

func (q *queue) bytes() (n int) {
	for _, l := range q.lanes {
		n += l.bytes
	}
	return n
}

func (q *queue) hasCommand() bool { return q.lanes[mavlink.Command].bytes > 0 }

// clear empties the queue, and returns how many frames it held.
func (q *queue) clear() (frames uint64) {
	for _, l := range q.lanes {
		frames += uint64(len(l.entries))
	}
	clear(q.lanes[:])
	return frames
}

// push adds a frame, and returns how many older ones it has replaced, and how many it has pushed out.
func (q *queue) push(e entry) (replaced, dropped uint64) {
	q.arrivals++
	e.arrival = q.arrivals
	q.behind = q.behind || q.bytes() > q.slack
	l := &q.lanes[e.kind]
	at := len(l.entries)
	for i := at - 1; i >= 0 && q.behind && e.kind == mavlink.Stream; i-- {
		if old := l.entries[i]; old.stream == e.stream {
			l.entries, l.bytes, at = slices.Delete(l.entries, i, i+1), l.bytes-len(old.raw), i
			replaced++
		}
	}
	l.entries, l.bytes = slices.Insert(l.entries, at, e), l.bytes+len(e.raw)
	for ; q.behind && l.bytes > laneLimits[e.kind]; dropped++ {
		l.pop()
	}
	return replaced, dropped
}

func (l *lane) pop() entry {
	e := l.entries[0]
	l.entries, l.bytes = l.entries[1:], l.bytes-len(e.raw)
	return e
}

// A batch is the frames of one write.
type batch struct {
	data      []byte
	frames    uint64
	full      bool   // the next frame had no room
	heartbeat []byte // the autopilot's, if that is among them
	essential bool   // it holds more than streams, or its frames are signed and must not be overtaken
}

// take fills b with the next frames, up to size bytes but at least one frame, or with commands alone.
func (q *queue) take(b *batch, size int, commandsOnly bool) {
	*b = batch{data: b.data[:0]}
	for l := q.next(); l != nil; l = q.next() {
		b.full = b.frames > 0 && len(b.data)+len(l.entries[0].raw) > size
		if b.full || commandsOnly && l.entries[0].kind != mavlink.Command {
			return
		}
		e := l.pop()
		b.data, b.frames, b.essential = append(b.data, e.raw...), b.frames+1, b.essential || e.signed || e.kind >= mavlink.Bulk
		if e.kind != mavlink.Command {
			q.turn = e.kind + 1
		} else if e.beat {
			b.heartbeat = e.raw
		}
	}
}

// next is the lane whose first frame should leave next, or nil.
func (q *queue) next() (next *lane) {
	if q.hasCommand() {
		next = &q.lanes[mavlink.Command]
	}
	for i := range mavlink.Command {
		l := &q.lanes[(q.turn+i)%mavlink.Command]
		if l.bytes > 0 && (next == nil || !q.behind && l.entries[0].arrival < next.entries[0].arrival) {
			next = l
		}
	}
	return next
}
