package hlmp

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// These are laid out as the Java library does it, for a user "ann" at 10.78.0.9 whose neighbour is node 1.
var (
	ann, one  = "000102030405060708090a0b0c0d0e0f 0a4e0009", hex.EncodeToString([]byte(ownMark)) + "000000000001"
	annID     = proto.ID(0x0a0b0c0d0e0f)
	annsAlive = unhex("01000000 01000000 01000000", ann, strings.Repeat("a1", 16), "00000000", "03000000 616e6e 01000000", one, "02000000 cafe")
	annsChat  = unhex("04000000 64000000 64000000", ann, strings.Repeat("a2", 16), "00000000", one, "0a4e0001", "68006900")
)

func unhex(parts ...string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestAUserOfTheJavaLibraryIsUnderstoodAndAnswered(t *testing.T) {
	m := newMesh(t, 1)
	n := m.node(1)
	m.inject(1, Wrap(nil, annsAlive, 1, Neighbor(annsAlive)))
	if u := n.find(proto.AddressOf(netip.MustParseAddr("10.78.0.9")), proto.IP); u == nil || u.path != (path{annID, 10, 1}) {
		t.Fatalf("the user is %+v, want an overloaded neighbour", u)
	}
	var out proto.Output
	n.Receive(m.now, annID, Wrap(nil, annsChat, 1, annID), &out)
	if p := out.Packets; len(p) != 1 || p[0].Port != 100 || p[0].SourcePort != 100 || string(p[0].Payload) != "h\x00i\x00" {
		t.Errorf("got %+v, want the chat on port 100", p)
	}
	ack, overTCP, err := Unwrap(nil, out.Frames[0].Bytes, netip.MustParseAddr("10.78.0.1"))
	want := unhex("02000000 02000000 01000000", one, "0a4e0001", hex.EncodeToString(ack[idAt:jumpsAt]), "00000000", ann, strings.Repeat("a2", 16))
	if err != nil || !overTCP || !bytes.Equal(ack, want) {
		t.Errorf("the answer is %x (TCP %v, %v), want %x over TCP", ack, overTCP, err, want)
	}
}

func TestAMalformedMessageIsDroppedForItsReason(t *testing.T) {
	with := func(b []byte, at int, v uint32) []byte {
		b = bytes.Clone(b)
		le.PutUint32(b[at:], v)
		return b
	}
	const nameAt, arcsAt, stateAt = floodHeader, floodHeader + 7, floodHeader + 27
	for name, tt := range map[string]struct {
		message []byte
		want    proto.Reason
	}{
		"half a header":       {annsChat[:60], proto.Short},
		"meta type 6":         {with(annsChat, 0, 6), proto.BadType},
		"a reserved type":     {with(annsChat, kindAt, 99), proto.BadType},
		"no port":             {with(annsChat, protocolAt, 1<<16), proto.BadField},
		"negative jumps":      {with(annsChat, jumpsAt, 1<<31), proto.BadField},
		"too large":           {slices.Concat(annsChat, make([]byte, proto.MaxPayload)), proto.Oversized},
		"a negative name":     {with(annsAlive, nameAt, 1<<32-1), proto.Short},
		"too many arcs":       {with(annsAlive, arcsAt, 1<<28), proto.Short},
		"a fourth state":      {with(annsAlive, stateAt, 4), proto.BadField},
		"ours, with no extra": {slices.Concat(annsAlive[:senderAt], []byte(ownMark), annsAlive[senderAt+len(ownMark):]), proto.Short},
	} {
		m := newMesh(t, 1)
		m.inject(1, Wrap(nil, tt.message, 1, annID))
		if n := m.node(1); n.drops[tt.want] != 1 || len(n.users.all)+len(n.packets)+len(n.floods.waiting.Frames) > 0 {
			t.Errorf("%s: the drops are %v, want %s and no other effect", name, n.drops, tt.want)
		}
	}
}

// FuzzMessage gives a relay any message, in a sound frame. The mesh checks all that the nodes then send.
func FuzzMessage(f *testing.F) {
	f.Add(annsAlive)
	f.Add(annsChat)
	rich := alive{
		arcs: []proto.ID{1, 2}, claim: claim{netip.MustParseAddr("10.77.0.1"), configured},
		addresses: []netip.Addr{annID.Addr()}, gateways: []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")},
	}
	for _, m := range []message{
		messageIn(f, aliveFrom(9, 0, rich)),
		{meta: unicast, kind: kindAck, protocol: ownProtocol, sender: end{uuid: uuidOf(2)}, target: end{uuid: uuidOf(1)}, body: make([]byte, uuidSize)},
		{meta: fastUnicast, kind: markBit | uint32(proto.Trace)<<serviceShift, sender: end{uuid: uuidOf(9)}, target: end{uuid: uuidOf(2)}},
	} {
		f.Add(m.append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var parsed message
		if parsed.parse(b) == nil && !bytes.Equal(parsed.append(nil), b) {
			t.Fatalf("it is written again as %x", parsed.append(nil))
		}
		m := line(t, 2, withAddress("10.77.0.1/24", 1))
		m.inject(1, b)
		m.inject(1, Wrap(nil, b[:min(len(b), proto.MaxFrame)], 1, annID))
		m.run(4 * time.Second)
		m.node(1).State(m.now)
		if got := m.route(1, proto.Address{ID: 2}); parsed.sender.node() != 2 && !slices.Equal(got, []proto.ID{1, 2}) {
			t.Errorf("the route to a real neighbour is now %d", got)
		}
	})
}
