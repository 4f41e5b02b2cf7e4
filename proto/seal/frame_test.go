package seal

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// goldenKey is the bytes 0 to 31. The frames below were made from docs/reference/seal.md with libsodium.
func goldenKey() (k Key) {
	for i := range k {
		k[i] = byte(i)
	}
	return k
}

func goldenNode(t *testing.T) *node {
	n := (&air{TB: t}).start(0x020000000001, goldenKey())
	n.epoch.name, n.epoch.counter = [10]byte([]byte("0123456789")), 7
	n.air.now = 1500 * time.Millisecond
	return n
}

func TestAFrameHasItsReleasedBytes(t *testing.T) {
	const want = "bec00103bbbe000602000000000202000000000130313233343536373839000005dc00000007596e1b838ce9f4f444967b115218c4a26058e27b379f"
	if got := hex.EncodeToString(goldenNode(t).seal(0x020000000002, "kimono")[0].bytes); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestASplitFrameHasItsReleasedBytes(t *testing.T) {
	const headTag, tail = "c0ee00726c489ab02a0c2a3372bf9fa6", "bec00105bbbe0002ffffffffffff02000000000130313233343536373839000005dc0000000825ab3136391558b8ecae0bd69630cf91f1fe"
	frames := goldenNode(t).seal(proto.Broadcast, strings.Repeat("k", 1448))
	if got := hex.EncodeToString(frames[0].bytes[proto.MaxFrame-16:]); got != headTag {
		t.Errorf("got the head's tag %s, want %s", got, headTag)
	}
	if got := hex.EncodeToString(frames[1].bytes); got != tail {
		t.Errorf("got  %s\nwant %s", got, tail)
	}
}

// The greeting is from node 2 at 9 s on its clock. It challenges node 1 with the token a1…a8,
// and echoes b1…b8, which it heard 20 ms before.
func TestAGreetingHasItsReleasedBytes(t *testing.T) {
	greeting, _ := hex.DecodeString("bec00106bbbe00190200000000010200000000026162636465666768696a0000232800000000fe9a0d119f8a7bef798f1688a223ab70c94131125434d1d3b59c3b0bfbd4c879fafec68151a5e3f1fb")
	n := goldenNode(t)
	n.greetings.tokens[0] = token{0xb1b2b3b4b5b6b7b8, n.time().Add(-30 * time.Millisecond)}
	n.hear(flying{bytes: greeting})
	p := n.peers[sender{0x020000000002, [10]byte([]byte("abcdefghij"))}]
	if want := 9011 * time.Millisecond; p == nil || n.time().Sub(p.began) != want {
		t.Fatalf("got the peer %v, want one whose clock is at most %v", p, want)
	}

	n.air.now += 5 * time.Millisecond
	answer := n.call(n.Tick)[0].bytes
	var h Header
	if err := h.Parse(answer); err != nil {
		t.Fatal(err)
	}
	body, err := open(n.keys, &n.plain, &h, answer)
	if got, want := hex.EncodeToString(body[tokenSize:]), "00"+"a1a2a3a4a5a6a7a8"+"0005"; err != nil || got != want || h.Type != 6 {
		t.Errorf("got type %d with %s after the token, and %v; want type 6 with %s", h.Type, got, err, want)
	}
}

// relay returns a function that sends a frame of that size from one node to another, and reports it.
func relay(t testing.TB, size int) (step func(), received *int) {
	_, one, two := pair(t)
	one.probe.forgetful, two.probe.forgetful, two.probe.count = true, true, 0
	packet := proto.Packet{To: proto.Address{ID: 2}, Payload: make([]byte, size)}
	var out, unused proto.Output
	return func() {
		out.Reset()
		one.Send(one.time(), packet, &out)
		for _, f := range out.Frames {
			one.Report(one.time(), 2, f.Bytes, proto.Sent, &unused)
			two.Receive(two.time(), 1, f.Bytes, &unused)
		}
	}, &two.probe.count
}

func TestAFrameCostsNoAllocation(t *testing.T) {
	for _, size := range []int{60, 1404, 1500} {
		step, received := relay(t, size)
		hundreds := func() {
			for range 200 {
				step()
			}
		}
		if got := testing.AllocsPerRun(9, hundreds); got != 0 || *received != 2000 {
			t.Errorf("%d bytes: got %v allocations and %d frames, want 0 and 2000", size, got, *received)
		}
	}
}

// FuzzReceive gives a node bytes as they are, and sealed by a peer and by a stranger who hold the key.
func FuzzReceive(f *testing.F) {
	a, _, _ := pair(f)
	for _, frame := range a.recorded {
		f.Add(byte(TypeWhole), frame.bytes)
	}
	f.Add(byte(TypeGreeting), []byte("12345678\x01\x00\x00\x00\x00\x00\x0212345678\x00\x01"))
	f.Fuzz(func(t *testing.T, kind byte, b []byte) {
		a, one, two := pair(t)
		two.hear(flying{bytes: b})
		two.expect()
		for _, n := range []*node{one, a.start(3, oldKey)} {
			two.hear(n.craft(Type(kind), 2, b[:min(len(b), maxBody)])...)
		}
		a.pass(100 * time.Millisecond)
		two.probe.received = nil
		one.send(2, "still here")
		a.pass(time.Millisecond)
		two.expect("still here")
	})
}

func TestTheHalvesOfASplitFrameShareItsSpacing(t *testing.T) {
	n := goldenNode(t)
	var out proto.Output
	first := n.enter(n.time(), &out)
	out.Transmit(proto.Frame{To: 2, Bytes: make([]byte, proto.MaxFrame), Spacing: 10 * time.Millisecond})
	n.sealFrom(first)
	if got := out.Frames[0].Spacing + out.Frames[1].Spacing; got != 10*time.Millisecond {
		t.Errorf("got %v in all, want 10ms", got)
	}
}
