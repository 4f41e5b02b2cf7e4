package protocols

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// FuzzReceive runs each protocol on a line of four nodes. The middle gets a raw frame each second,
// and a script damages the frames that the nodes send each other. It then mends their CRCs, so that
// the damage reaches the tables.
func FuzzReceive(f *testing.F) {
	rng := rand.NewChaCha8([32]byte{})
	for i, name := range Names() {
		clean := fly(f, name, nil, nil)
		if len(clean.delivered) == 0 {
			f.Fatalf("%s delivers nothing on a clean line, so there is little to damage", name)
		}
		for k := range 8 {
			script := make([]byte, 50*k)
			_, _ = rng.Read(script) // it never fails
			f.Add(byte(i), clean.sent[k*len(clean.sent)/8], script)
		}
	}
	f.Fuzz(func(t *testing.T, protocol byte, raw, script []byte) {
		fly(t, Names()[int(protocol)%len(Names())], raw, script)
	})
}

// A line is nodes that each hear only the next, and the frames that wait to cross it.
type line struct {
	testing.TB
	now       proto.Time
	routers   []proto.Router // the ID is the index and one
	air       []hop
	script    []byte
	sent      [][]byte
	delivered []proto.Packet
}

type hop struct {
	from int
	proto.Frame
}

func nodeAddr(node int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(node + 1)}) }

func nodeFix(node int) geo.Fix {
	return geo.NewPlane(geo.Position{Lat: 47, Lon: 8}).Fix(geo.Vector{X: 100 * float64(node)}, geo.Vector{})
}

func newLine(t testing.TB, protocol string, configure func(*proto.Config)) *line {
	l := &line{TB: t}
	for i := range 4 {
		c := proto.Config{
			ID: proto.ID(i + 1), Addresses: []netip.Addr{nodeAddr(i)}, Range: 150, Beacon: time.Second,
			Hold: 2 * time.Second, Rand: rand.New(rand.NewPCG(1, uint64(i))),
		}
		configure(&c)
		r, err := New(protocol, c)
		if err != nil {
			t.Fatal(err)
		}
		l.routers = append(l.routers, r)
	}
	return l
}

// fix tells each node where it is.
func (l *line) fix() {
	for i, r := range l.routers {
		l.call(i, func(out *proto.Output) { r.Move(l.now, nodeFix(i), time.Unix(0, int64(l.now)), out) })
	}
}

func fly(t testing.TB, protocol string, raw, script []byte) *line {
	l := newLine(t, protocol, func(c *proto.Config) {
		if c.ID == 4 {
			c.Gateway = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		}
	})
	l.script = script
	targets := []proto.Address{{ID: 4}, {IP: nodeAddr(2)}, {ID: proto.Broadcast}, {IP: netip.MustParseAddr("192.0.2.1")}, {ID: 9}}
	for second := range 10 {
		l.fix()
		p := proto.Packet{To: targets[second%len(targets)], Class: proto.Regular, Payload: make([]byte, 16)}
		p.Service, p.Place, p.Placed = proto.Service(second%4), nodeFix(3).Position, second%5 == 0
		l.call(0, func(out *proto.Output) { l.routers[0].Send(l.now, p, out) })
		l.call(1, func(out *proto.Output) { l.routers[1].Receive(l.now, proto.ID(second%5), bytes.Clone(raw), out) })
		l.pass(time.Second)
	}
	for i, r := range l.routers {
		if _, err := json.Marshal(r.State(l.now)); err != nil {
			t.Fatalf("the state of node %d cannot be shown: %v", i+1, err)
		}
		l.call(i, func(out *proto.Output) { r.Stop(l.now, out) })
	}
	return l
}

// call holds one call's output to the contract.
func (l *line) call(node int, f func(*proto.Output)) {
	var out proto.Output
	f(&out)
	for _, frame := range out.Frames {
		if len(frame.Bytes) > proto.MaxFrame || frame.Class < proto.Control || frame.Class > proto.Regular || frame.To == 0 {
			l.Fatalf("node %d made a frame that no link takes: %d bytes of class %d for %v", node+1, len(frame.Bytes), frame.Class, frame.To)
		}
		l.air, l.sent = append(l.air, hop{node, frame}), append(l.sent, frame.Bytes)
	}
	for _, d := range out.Drops {
		if d.Reason == "" {
			l.Fatalf("node %d dropped something for no reason", node+1)
		}
	}
	l.delivered = append(l.delivered, out.Packets...)
}

func (l *line) pass(d time.Duration) {
	const mostEvents = 50_000 // a packet may bounce until its hop limit
	for end, events := l.now.Add(d), 0; l.now < end; events++ {
		if events == mostEvents {
			l.Fatalf("a storm, or a deadline that stays in the past, at %v", time.Duration(l.now))
		}
		if len(l.air) > 0 {
			h := l.air[0]
			l.air = l.air[1:]
			l.carry(h)
			continue
		}
		first := 0
		for i, r := range l.routers {
			if r.Deadline() < l.routers[first].Deadline() {
				first = i
			}
		}
		if l.now = min(max(l.now, l.routers[first].Deadline()), end); l.now < end {
			l.call(first, func(out *proto.Output) { l.routers[first].Tick(l.now, out) })
		}
	}
}

func (l *line) carry(h hop) {
	if h.Watch {
		l.call(h.from, func(out *proto.Output) { l.routers[h.from].Report(l.now, h.To, bytes.Clone(h.Bytes), proto.Sent, out) })
	}
	for _, to := range []int{h.from - 1, h.from + 1} {
		if to >= 0 && to < len(l.routers) && (h.To == proto.Broadcast || h.To == proto.ID(to+1)) {
			l.call(to, func(out *proto.Output) { l.routers[to].Receive(l.now, proto.ID(h.from+1), l.damage(h.Bytes), out) })
		}
	}
}

// damage follows the script's next order. An odd byte spares the frame. An even one is followed
// by an offset, and says how many of the bytes after that to write there; none cuts the frame short.
func (l *line) damage(original []byte) []byte {
	frame := bytes.Clone(original)
	if len(l.script) < 2 || l.script[0]%2 == 1 {
		l.script = l.script[min(1, len(l.script)):]
		return frame
	}
	at, size := int(l.script[1])%len(frame), min(int(l.script[0]/2%9), len(l.script)-2)
	copy(frame[at:], l.script[2:2+size])
	l.script = l.script[2+size:]
	for _, c := range findCRCs(original) {
		binary.BigEndian.PutUint32(frame[c.at:], c.of(frame))
	}
	if size == 0 {
		return frame[:at]
	}
	return frame
}

// A crc covers the bytes from start up to its own place, and then in some formats four zeros.
type crc struct{ start, at, zeros int }

func (c crc) of(frame []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(frame[c.start:c.at]), crc32.IEEETable, make([]byte, c.zeros))
}

// findCRCs finds those of an intact frame by trial, so that it needs to know no protocol's layout.
func findCRCs(frame []byte) (found []crc) {
	starts := []int{0}
	for at := 4; at+4 <= len(frame); at++ {
		for _, start := range slices.Backward(starts) {
			for _, c := range []crc{{start, at, 0}, {start, at, 4}} {
				if start < at && c.of(frame) == binary.BigEndian.Uint32(frame[at:]) {
					found, starts = append(found, c), append(starts, at+4)
				}
			}
		}
	}
	return found
}
