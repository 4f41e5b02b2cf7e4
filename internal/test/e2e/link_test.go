package e2e

import (
	"maps"
	"math"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

func (m mesh) rawSocket(node, etherType int) (conn *packet.Conn) {
	m.t.Helper()
	must(m.t, m.Do(node, func() error {
		radio, err := net.InterfaceByName(lab.Radio)
		if err == nil {
			conn, err = packet.Listen(radio, packet.Datagram, etherType, nil)
		}
		return err
	}))
	m.t.Cleanup(func() { conn.Close() })
	return conn
}

// countBeacons counts those that a node's radio gets from another's.
func (m mesh) countBeacons(from, at int) *atomic.Int32 {
	count, conn := new(atomic.Int32), m.rawSocket(at, link.DefaultEtherType)
	go func() {
		for frame := make([]byte, proto.MaxFrame); ; {
			n, _, err := conn.ReadFrom(frame)
			if err != nil {
				return
			}
			var b wire.Beacon
			if wire.Type(frame[3]) == wire.TypeBeacon && b.Parse(frame[:n]) == nil && b.Source.ID == lab.ID(from) {
				count.Add(1)
			}
		}
	}()
	return count
}

// kernelQueue is how many frames wait in the kernel for a node's radio.
func (m mesh) kernelQueue(node int) (frames int) {
	must(m.t, m.Do(node, func() error {
		queues, err := netlink.QdiscList(nil)
		for _, q := range queues {
			if q.Type() == "tbf" {
				frames = int(q.Attrs().Statistics.Queue.Qlen)
			}
		}
		return err
	}))
	return frames
}

func TestUrgentTrafficAndBeaconsPassAFlood(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 3, "--beacon", "200ms")
	c.Rate = 500_000 // 50 of the flood's frames a second
	m := start(t, c)
	m.route(1, 3)
	flood, urgent := m.stream(1, 3, 7), m.stream(1, 3, 8).urgent()
	flood.flow(1100, time.Millisecond)
	testenv.Eventually(t, "the flood overflows node 1", func() bool { return m.status(1).Drops[sched.Congested] > 0 })

	beacons, deepest := m.countBeacons(1, 2), 0
	for sent := 0; sent < 20 || beacons.Load() < 5; sent++ {
		if sent == 500 {
			t.Fatalf("only %d beacons got through", beacons.Load())
		}
		urgent.send(100)
		urgent.awaitAll()
		deepest = max(deepest, m.kernelQueue(1))
	}
	// What waits in the kernel is beyond the reach of our priorities. It has room for a thousand.
	if deepest == 0 || deepest > 16 {
		t.Errorf("up to %d frames waited in the kernel, want a few", deepest)
	}
	if s := m.status(1); s.Queued["regular"] < 10*s.Queued["communication"]+10 {
		t.Errorf("the queues hold %v, want the flood still waiting behind the rest", s.Queued)
	}
	if sent, arrived := flood.count(0); arrived == 0 || arrived > sent/2 {
		t.Errorf("%d of the flood's %d packets arrived, want some, but not most", arrived, sent)
	}
}

func TestForeignAndMalformedFramesAreCountedOrNeverSeen(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 2)
	c.NodeFlags = map[int][]string{1: {"--ethertype", "0x88B6"}} // so node 2 gets only the frames below
	m := start(t, c)

	stranger := wire.Node{ID: lab.ID(9), Fix: c.Flight.Plane.Fix(geo.Vector{X: 100}, geo.Vector{})}
	beacon := (&wire.Beacon{Source: stranger}).Append(nil)
	changed := func(at int) []byte {
		frame := slices.Clone(beacon)
		frame[at] ^= 0x40
		return frame
	}
	nowhere := stranger
	nowhere.Lat = math.NaN()
	data := wire.Data{Source: stranger, Destination: lab.ID(7), Forwarder: lab.ID(7), Mode: proto.Greedy, Class: proto.Regular}
	inKernel := map[proto.Reason][]byte{
		proto.Short: beacon[:20], proto.BadMagic: changed(0), proto.BadVersion: changed(2), proto.NotForUs: data.Append(nil),
	}
	inDaemon := map[proto.Reason][]byte{
		proto.BadCRC: changed(len(beacon) - 1), proto.BadType: changed(3), proto.BadPosition: (&wire.Beacon{Source: nowhere}).Append(nil),
	}

	ours, foreign, want := m.rawSocket(1, link.DefaultEtherType), m.rawSocket(1, 0x88B7), map[proto.Reason]uint64{}
	send := func(conn *packet.Conn, frame []byte) {
		mac := lab.ID(2).MAC()
		_, err := conn.WriteTo(frame, &packet.Addr{HardwareAddr: mac[:]})
		must(t, err)
	}
	send(foreign, beacon)
	for _, frames := range []map[proto.Reason][]byte{inKernel, inDaemon} {
		for why, frame := range frames {
			send(ours, frame)
			want[why] = 1
		}
	}
	testenv.Eventually(t, "node 2 has counted them", func() bool { return maps.Equal(m.status(2).Drops, want) })
	if s := m.status(2); s.Counters["frames_received"] != uint64(len(inDaemon)) || s.Neighbors != 0 {
		t.Errorf("the daemon read %d frames and has %d neighbours, want %d and none", s.Counters["frames_received"], s.Neighbors, len(inDaemon))
	}

	send(ours, beacon)
	testenv.Eventually(t, "the intact beacon makes a neighbour", func() bool { return m.status(2).Neighbors == 1 })
}
