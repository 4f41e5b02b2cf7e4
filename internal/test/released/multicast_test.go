package released

import (
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// Node 3 announces no memberships, and stands between the source and a new member.
func TestAReleasedNodeGetsAndRelaysABusyGroup(t *testing.T) {
	testenv.Root(t)
	t.Parallel()
	m := startMesh(t, "kimono", "sealed", today(t), today(t), past(t), today(t))
	m.cross(t, 1, 4)
	group := net.UDPAddrFromAddrPort(netip.MustParseAddrPort("239.1.2.3:5004"))
	var sockets [5]*net.UDPConn
	for _, node := range []int{1, 3, 4} {
		must(t, lab.Remote(m.name).Do(node, func() (err error) {
			sockets[node], err = net.ListenMulticastUDP("udp4", nil, group)
			return err
		}))
		defer sockets[node].Close()
	}

	// A packet's first byte is set once the flow has been busy for far longer than it is flooded.
	var late [5]atomic.Bool
	for _, node := range []int{3, 4} {
		go func() {
			for b := make([]byte, 1); !late[node].Load(); late[node].Store(b[0] == 1) {
				if _, err := sockets[node].Read(b); err != nil {
					return
				}
			}
		}()
	}
	packet, sent := make([]byte, 1200), 0
	testenv.Eventually(t, fmt.Sprint("both members get ", group), func() bool {
		if sent++; sent == 150 {
			packet[0] = 1
		}
		_, err := sockets[1].WriteToUDP(packet, group)
		must(t, err)
		return late[3].Load() && late[4].Load()
	})
}
