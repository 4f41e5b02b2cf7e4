package locate

import (
	"net/netip"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

const bob, carol proto.ID = 2, 3

var host = netip.MustParseAddr("192.0.2.1")

func TestAPacketThatWasHeldDoesNotReplaceALaterPosition(t *testing.T) {
	dir, now := NewDirectory(), proto.Time(time.Minute)
	for i, waited := range []time.Duration{2 * time.Second, time.Second, 5 * time.Second} {
		dir.LearnSource(now, &wire.Data{Source: wire.Node{ID: bob, Fix: geo.Fix{Position: geo.Position{Lat: float64(i)}}}, Waited: waited})
	}
	if got, ok := dir.Place(now, bob, PositionReport{At: bounded.LongAgo}); !ok || got.Fix.Lat != 1 {
		t.Errorf("got %+v, want the position from the packet that waited least", got)
	}
}

func TestANodeThatOnlySendsFromAnAddressGetsOnlyItsIPPackets(t *testing.T) {
	dir, header := NewDirectory(), make([]byte, 20)
	header[0] = 0x45
	copy(header[12:], host.AsSlice())
	want := func(service proto.Service, want proto.ID) {
		t.Helper()
		if got, _ := dir.Owner(0, host, service); got != want {
			t.Errorf("service %v: got the owner %v, want %v", service, got, want)
		}
	}
	dir.LearnSource(0, &wire.Data{Source: wire.Node{ID: bob}, Service: proto.IP, Payload: header})
	want(proto.IP, bob)
	want(proto.Message, 0)
	dir.Claim(0, host, bob)
	want(proto.Message, bob)
}

func TestTrafficMovesOnlyToAGatewayThatIsClearlyNearer(t *testing.T) {
	for hops, want := range map[float64]proto.ID{2.5: bob, 2: carol} {
		var g Gateways
		all := []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
		g.Learn(0, bob, 3, all)
		g.Pick(0, host, nil)
		g.Learn(0, carol, hops, all)
		if got, _ := g.Pick(0, host, nil); got != want {
			t.Errorf("with %v hops against the 3 in use: got %v, want %v", hops, got, want)
		}
	}
}

func TestANewNeighbourHastensALongSearch(t *testing.T) {
	s, to := NewSearches(), proto.Address{ID: bob}
	var now proto.Time
	nextQuery := func() time.Duration {
		for start := now; ; now = now.Add(100 * time.Millisecond) {
			if due, _ := s.Query(now, to, false); due {
				return now.Sub(start)
			}
		}
	}
	for range 20 {
		nextQuery()
	}
	s.MeetNeighbor(now + 1)
	if first, second := nextQuery(), nextQuery(); first != time.Second || second != 4*time.Second {
		t.Errorf("got queries after %v and %v more, want 1s and 4s", first, second)
	}
}
