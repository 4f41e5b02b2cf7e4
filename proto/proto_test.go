package proto

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/kimononet/kimono/proto/geo"
)

func TestEveryWayOfNamingANode(t *testing.T) {
	const id ID = 0x02005e10000a
	for text, want := range map[string]Address{
		"02:00:5e:10:00:0a":             {ID: id},
		"02-00-5E-10-00-0A":             {ID: id},
		"02005e10000a":                  {ID: id},
		"02:00:5e:10:00:0a:00:00":       {ID: id},
		"fd6b:696d:6f6e::200:5e10:a":    {ID: id},
		"10.77.0.3":                     {IP: netip.MustParseAddr("10.77.0.3")},
		"::ffff:10.77.0.3":              {IP: netip.MustParseAddr("10.77.0.3")},
		"fd6b:696d:6f6e:0:1:200:5e10:a": {IP: netip.MustParseAddr("fd6b:696d:6f6e:0:1:200:5e10:a")},
	} {
		if got, err := ParseAddress(text); err != nil || got != want {
			t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "drone", "00:00:00:00:00:00", "02:00:5e:10:00", "10.77.0.3/24"} {
		if got, err := ParseAddress(text); err == nil {
			t.Errorf("%q: got %v, want an error", text, got)
		}
	}
}

func TestATraceListsEachHopOnceAndStaysInBounds(t *testing.T) {
	first := Hop{ID: 1, Mode: Greedy, Located: true, Position: geo.Position{Lat: -35.3629904, Lon: 179.9999999}}
	second := Hop{ID: 2, Mode: Perimeter}
	trace := AppendHop(AppendHop(AppendHop(nil, first), Hop{ID: 2, Mode: Greedy}), second)
	if got, want := Hops(trace), []Hop{first, second}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for id := range ID(200) {
		trace = AppendHop(trace, Hop{ID: id})
	}
	if len(trace) != MaxPayload {
		t.Errorf("got %d bytes, want %d", len(trace), MaxPayload)
	}
}

func TestOutputOwnsItsBytes(t *testing.T) {
	var out Output
	b := []byte{0}
	for i := range 200 {
		b[0] = byte(i)
		out.Transmit(Frame{Bytes: b})
	}
	for i, f := range out.Frames {
		if !slices.Equal(f.Bytes, []byte{byte(i)}) {
			t.Fatalf("frame %d: got %v", i, f.Bytes)
		}
	}
}
