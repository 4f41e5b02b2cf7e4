package ondemand

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

// Each is written out by hand from the diagrams of §5, and followed by our extensions.
var layouts = []struct {
	Message
	hex string
}{
	{Message{
		Kind: Request, Flags: Gratuitous | UnknownSeq, TTL: 5, Hops: 3, RequestID: 0x01020304,
		Destination: 0x0200_0a00_0001, DestinationSeq: 7, Originator: 0xb827_eb00_0002, OriginatorSeq: 0xffffffff,
	}, "01 28 00 03 01020304 0a000001 00000007 eb000002 ffffffff  80 04 0200 b827"},
	{Message{
		Kind: Request, Flags: DestinationOnly, TTL: 1, Originator: 2, Name: netip.MustParseAddr("fd00::3"), Extra: []byte{9},
	}, "01 10 00 00 00000000 00000000 00000000 00000002 00000000  80 04 0000 0000  81 11 00 fd000000000000000000000000000003  82 01 09"},
	{Message{
		Kind: Reply, Flags: AckRequired, TTL: 35, Hops: 2, Destination: 1, DestinationSeq: 8, Originator: 2,
		Lifetime: 6 * time.Second, Name: netip.MustParseAddr("10.77.0.3"), Claim: ownAddress,
	}, "02 40 00 02 00000001 00000008 00000002 00001770  80 04 0000 0000  81 05 ff 0a4d0003"},
	{Message{Kind: Error, Flags: NoDelete, TTL: 1, Lost: []Unreachable{{0x0200_0000_0001, 9}, {2, 10}}},
		"03 80 00 02 00000001 00000009 00000002 0000000a  80 04 0200 0000"},
	{Message{Kind: ReplyAck, TTL: 35}, "04 00"},
}

func TestMessagesHaveTheLayoutOfSection5(t *testing.T) {
	for _, c := range layouts {
		packet := c.Append(nil, 1, 2)
		if got, want := hex.EncodeToString(packet[ipHeader+udpHeader:]), strings.ReplaceAll(c.hex, " ", ""); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		var got Message
		if err := got.Parse(packet); err != nil || !reflect.DeepEqual(got, c.Message) {
			t.Errorf("got %+v and %v, want %+v", got, err, c.Message)
		}
	}
}

func TestOnlyAnExtensionBelow128IsSkipped(t *testing.T) {
	for kind, want := range map[byte]error{1: nil, 127: nil, 131: proto.BadField} {
		packet := (&Message{Kind: ReplyAck, TTL: 1, Extra: []byte{0}}).Append(nil, 1, 2)
		packet[len(packet)-3] = kind
		if err := new(Message).Parse(packet); !errors.Is(err, want) {
			t.Errorf("extension %d: got %v, want %v", kind, err, want)
		}
	}
}

// FuzzMessage also gives each message, in a sound frame, to a node that is relaying.
func FuzzMessage(f *testing.F) {
	for _, c := range layouts {
		f.Add(c.Append(nil, 1, 2), c.Kind == Request)
	}
	for kind, destination := range map[Kind]proto.ID{Request: 8, Reply: 9} { // too far to be passed on
		m := Message{Kind: kind, TTL: 9, Hops: routed.MaxHops - 1, Destination: destination, Originator: meshtest.ID(0), OriginatorSeq: 99}
		f.Add(m.Append(nil, 1, 2), kind == Request)
	}
	f.Fuzz(func(t *testing.T, packet []byte, broadcast bool) {
		var first, second Message
		if first.Parse(packet) == nil {
			if err := second.Parse(first.Append(nil, 1, 2)); err != nil || !reflect.DeepEqual(first, second) {
				t.Fatalf("%+v is read again as %+v, %v", first, second, err)
			}
		}
		m, to := line(t, 3), meshtest.ID(1)
		if broadcast {
			to = proto.Broadcast
		}
		m.Send(0, 2)
		m.Run(time.Second)
		inject(m, 1, routed.End(append(routed.Begin(nil, TypeMessage, to, meshtest.ID(2)), packet...)))
		m.Run(time.Second)
		messages(t, m, Request) // whatever it has sent can be read
	})
}
