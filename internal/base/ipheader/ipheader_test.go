package ipheader

import (
	"net/netip"
	"slices"
	"testing"
)

func TestOnlyAWholeHeaderHasAddresses(t *testing.T) {
	for _, c := range []struct {
		start    []byte
		from, to netip.Addr
	}{
		{[]byte{0x45, 11: 0}, netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("10.77.0.2")},
		{[]byte{0x60, 7: 0}, netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00::2")},
	} {
		packet := slices.Concat(c.start, c.from.AsSlice(), c.to.AsSlice())
		if from, to := Addresses(packet); from != c.from || to != c.to {
			t.Errorf("got %v and %v, want %v and %v", from, to, c.from, c.to)
		}
		bad := [][]byte{slices.Concat([]byte{0x50}, packet[1:])}
		for n := range packet {
			bad = append(bad, packet[:n])
		}
		for _, b := range bad {
			if from, to := Addresses(b); from.IsValid() || to.IsValid() {
				t.Errorf("got %v and %v from %x, want none", from, to, b)
			}
		}
	}
}
