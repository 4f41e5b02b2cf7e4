package hopack

import (
	"testing"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/linkcost"
	"github.com/kimononet/kimono/proto/wire"
)

const bob proto.ID = 2

func frame(sequence int) []byte {
	return (&wire.Data{Forwarder: bob, Mode: proto.Greedy, HasTrailer: true, Sequence: uint32(sequence)}).Append(nil)
}

func newSender(frames int) Sender {
	link := new(linkcost.Link)
	s := NewSender(func(proto.ID) *linkcost.Link { return link })
	for i := range frames {
		s.Sent(0, bob, frame(i), Regular)
	}
	return s
}

func TestAnAckShowsTheLossOfEarlierFramesOnly(t *testing.T) {
	s := newSender(3)
	got := s.Acked(1, bob, &wire.Ack{Tokens: []wire.Token{wire.TokenOf(frame(1))}})
	arrived, lost := got.Frames, got.Lost
	if arrived != 1 || len(lost) != 1 || string(lost[0].Frame) != string(frame(0)) || !lost[0].Resend || s.Unacked() != 1 {
		t.Errorf("got %d arrived, %d kept and the losses %v; want one of each, and the first frame resent", arrived, s.Unacked(), lost)
	}
}

func TestTheFramesThatAreKeptAreBounded(t *testing.T) {
	s := newSender(MaxUnacked + 1)
	if got := len(s.Drain(0)); got != MaxUnacked || s.Unacked() != 0 {
		t.Errorf("drained %d frames and left %d, want %d and none", got, s.Unacked(), MaxUnacked)
	}
}

func TestABurstIsAcknowledgedInAcksThatFitTheFormat(t *testing.T) {
	var r Receiver
	var ack wire.Ack
	for i := range 2 * wire.MaxTokens {
		if !r.Add(0, bob, wire.Token(i), false) {
			continue
		}
		if !r.Next(0, &ack) || len(ack.Tokens) != wire.MaxTokens {
			t.Errorf("got an Ack of %d tokens, want %d", len(ack.Tokens), wire.MaxTokens)
		}
	}
	if last := wire.Token(2*wire.MaxTokens - 1); !r.Next(proto.Time(BatchGap), &ack) || ack.Tokens[len(ack.Tokens)-1] != last || r.Deadline() != proto.Never {
		t.Errorf("the last Ack has the tokens %v, want all that were left", ack.Tokens)
	}
}

func TestAnUrgentFrameMayPassARegularOne(t *testing.T) {
	s := newSender(1)
	s.Sent(1, bob, frame(1), Urgent)
	if lost := s.Acked(2, bob, &wire.Ack{Tokens: []wire.Token{wire.TokenOf(frame(1))}}).Lost; len(lost) > 0 {
		t.Errorf("got the losses %v, want none", lost)
	}
}
