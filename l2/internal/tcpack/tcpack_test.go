package tcpack

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

const ms = time.Millisecond

// ack is an IPv4 packet that acknowledges up to number, with a timestamp.
func ack(number uint32) []byte {
	p := []byte{0x45, 9: 6, 21: 80, 23: 99, 32: 8 << 4, 33: 0x10, 40: 1, 1, 8, 10, 51: 0}
	binary.BigEndian.PutUint32(p[28:], number)
	return p
}

// A download feeds a Thinner, and keeps the numbers that leave it.
type download struct {
	Thinner
	now    proto.Time
	number uint32
	sent   []uint32
}

func (d *download) send(p []byte) { d.sent = append(d.sent, binary.BigEndian.Uint32(p[28:])) }

func (d *download) take(gap time.Duration, p []byte) {
	d.now = d.now.Add(gap)
	d.Tick(d.now, d.send)
	d.Take(d.now, p, d.send)
}

func (d *download) run(count int, gap time.Duration) {
	for range count {
		d.number++
		d.take(gap, ack(d.number))
	}
}

func TestOnlyASlowLongDownloadIsThinnedAndItsLastAckLeaves(t *testing.T) {
	for _, c := range []struct {
		count int
		gap   time.Duration
		want  int
	}{{warmUp + 300, 6 * ms, warmUp + 100}, {warmUp, 6 * ms, warmUp}, {300, ms, 300}, {300, time.Second, 300}} {
		d := download{number: 1<<32 - 50}
		d.run(c.count, c.gap)
		if due := d.Deadline(); due != proto.Never && due.Sub(d.now) > maxDelay {
			t.Errorf("%+v: the last waits for %v", c, due.Sub(d.now))
		}
		d.Tick(d.now.Add(maxDelay), d.send)
		if len(d.sent) != c.want || d.sent[len(d.sent)-1] != d.number || int(d.Replaced) != c.count-c.want {
			t.Errorf("%+v: got %d sent and %d replaced", c, len(d.sent), d.Replaced)
		}
	}
}

func TestAnythingButAPlainAdvanceLeavesAtOnceAndInOrder(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{
		"a duplicate":        func(p []byte) []byte { p[31]--; return p },
		"an echo of a mark":  func(p []byte) []byte { p[33] |= 0x40; return p },
		"a FIN":              func(p []byte) []byte { p[33] |= 0x01; return p },
		"a SACK":             func(p []byte) []byte { p[42] = 5; return p },
		"data":               func(p []byte) []byte { return append(p, 1) },
		"another connection": func(p []byte) []byte { p[19]++; return p },
		"a cut header":       func(p []byte) []byte { return p[:32] },
	} {
		var d download
		d.run(warmUp+1, 6*ms)
		odd := change(ack(d.number + 1))
		d.sent = nil
		if d.take(ms, odd); !slices.Equal(d.sent, []uint32{d.number, binary.BigEndian.Uint32(odd[28:])}) {
			t.Errorf("%s: got %v, want the held one and then it", name, d.sent)
		}
	}
}

func TestAHeldAckOutlastsALateTick(t *testing.T) {
	var d download
	d.run(warmUp+1, 6*ms)
	var sizes []int
	next := ack(d.number + 1)
	d.Take(d.now.Add(2*maxGap), next, func(p []byte) { sizes = append(sizes, len(p)) })
	if want := []int{len(next), len(next)}; !slices.Equal(sizes, want) {
		t.Errorf("got packets of %v bytes, want %v", sizes, want)
	}
}
