package forward

import (
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// lettered is a frame of one byte, whose kind is in its letter. The two cases of a letter are one stream.
func lettered(letter byte) entry {
	kinds := map[byte]mavlink.Kind{'c': mavlink.Command, 'p': mavlink.Bulk, 'o': mavlink.Other, 's': mavlink.Stream, 't': mavlink.Stream}
	return entry{raw: []byte{letter}, kind: kinds[letter|' '], stream: stream{message: mavlink.ID(letter | ' ')}}
}

func TestOrderIsKeptUntilTheLinkIsBehind(t *testing.T) {
	for _, c := range []struct {
		slack   int
		in, out string
	}{
		{100, "stpPoScC", "stpPoScC"},
		{0, "stpPoScC", "cCoSptP"},
		{3, "ssstS", "St"},
	} {
		q := queue{slack: c.slack}
		var replaced uint64
		for _, letter := range []byte(c.in) {
			n, _ := q.push(lettered(letter))
			replaced += n
		}
		var b batch
		if q.take(&b, 100, false); string(b.data) != c.out || int(replaced) != len(c.in)-len(c.out) {
			t.Errorf("%s with a slack of %d: got %s and %d replaced, want %s", c.in, c.slack, b.data, replaced, c.out)
		}
	}
}

func TestAFloodPushesOutOnlyItsOwnKind(t *testing.T) {
	var q queue
	var dropped uint64
	for _, letter := range []byte("cp" + strings.Repeat("so", laneLimits[mavlink.Other]+5)) {
		_, n := q.push(lettered(letter))
		dropped += n
	}
	var b batch
	if q.take(&b, 4, false); string(b.data) != "cosp" || dropped != 5 {
		t.Errorf("got %s first and %d dropped, want cosp and 5", b.data, dropped)
	}
}

func TestEachBatteryIsAStreamOfItsOwn(t *testing.T) {
	const batteryStatus, atID = 147, 32
	var q queue
	for _, id := range []byte{0, 1, 0, 1} {
		f, _, _ := mavlink.Parse(encode(1, 1, batteryStatus, []byte{atID: id}))
		q.push(entryOf(f))
	}
	if got := q.clear(); got != 2 {
		t.Errorf("got %d frames, want 2", got)
	}
}

func TestACommandDoesNotOvertakeASignedParameter(t *testing.T) {
	var q queue
	var want []byte
	for _, id := range []mavlink.ID{paramValue, mavlink.CommandAck} {
		f, _, _ := mavlink.Parse(encode(1, 1, id, []byte{1}))
		f.Raw[2] = 1
		q.push(entryOf(f))
		want = append(want, f.Raw...)
	}
	var b batch
	if q.take(&b, 100, false); !slices.Equal(b.data, want) {
		t.Errorf("got %x, want %x", b.data, want)
	}
}
