package protocols

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAGatewayTakesOnlyIPPacketsForAnAddressThatIsNotItsOwn(t *testing.T) {
	const gateway, last = 2, 4 // by ID
	services := []proto.Service{proto.Message, proto.IP, proto.Echo, proto.Trace, proto.Reliable}
	nobodys, lasts := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("198.51.100.1")
	for _, protocol := range Names() {
		t.Run(protocol, func(t *testing.T) {
			l := newLine(t, protocol, func(c *proto.Config) {
				c.Hold = proto.DefaultHold
				switch c.ID {
				case gateway:
					c.Gateway = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
				case last:
					c.Addresses = append(c.Addresses, lasts)
				}
			})
			l.hover(15)
			check := func(to netip.Addr, sent, want []proto.Service, taker proto.ID) {
				t.Helper()
				l.delivered = nil
				for _, service := range sent {
					p := proto.Packet{To: proto.Address{IP: to}, Class: proto.Regular, Service: service, Payload: make([]byte, 16)}
					l.call(0, func(out *proto.Output) { l.routers[0].Send(l.now, p, out) })
				}
				l.hover(11)
				var got []proto.Service
				for _, p := range l.delivered {
					if got = append(got, p.Service); p.To.ID != taker {
						t.Errorf("service %d for %v reached %v, want %v", p.Service, to, p.To.ID, taker)
					}
				}
				if slices.Sort(got); !slices.Equal(got, want) {
					t.Errorf("for %v the services %v arrived, want %v", to, got, want)
				}
			}
			for range 2 { // the second time, the gateway is known
				check(nobodys, services, []proto.Service{proto.IP}, gateway)
			}
			check(nodeAddr(gateway-1), services, services, gateway)
			check(lasts, services[2:], services[2:], last)
		})
	}
}

// hover lets some seconds pass, in which each node keeps its fix.
func (l *line) hover(seconds int) {
	for range seconds {
		l.fix()
		l.pass(time.Second)
	}
}
