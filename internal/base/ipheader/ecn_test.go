package ipheader

import (
	"encoding/binary"
	"testing"
)

func headerSum(p []byte) (sum uint32) {
	for i := 0; i < Length4; i += 2 {
		sum += uint32(binary.BigEndian.Uint16(p[i:]))
		sum = sum&0xffff + sum>>16
	}
	return sum
}

func TestAMarkLeavesEveryChecksumRight(t *testing.T) {
	for id := range 1 << 16 {
		p := []byte{0x45, 0xb8 | byte(1+id%3), 4: byte(id >> 8), byte(id), 19: 1}
		binary.BigEndian.PutUint16(p[10:], ^uint16(headerSum(p)))
		if Mark(p); p[1] != 0xbb || headerSum(p) != 0xffff {
			t.Fatalf("got % x", p)
		}
	}
}

func TestOnlyAPacketThatAsksForMarksTakesThem(t *testing.T) {
	v6 := []byte{0x6b, 0xaf, 39: 0}
	if !TakesMarks(v6) || TakesMarks([]byte{0x6b, 0xcf, 39: 0}) || TakesMarks([]byte{0x45, 0xfc, 19: 0}) || TakesMarks([]byte{0x45}) {
		t.Error("it misreads the ECN field")
	}
	if Mark(v6); v6[1] != 0xbf {
		t.Errorf("got %#x, want 0xbf", v6[1])
	}
}
