package hlmp

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestASafeMessageEndsInOneWordToItsSender(t *testing.T) {
	const wait = (10 + 2*2) * time.Second
	confirmed := proto.Event{Kind: proto.Confirmed, Node: 3}
	warning := func(node proto.ID, why proto.Reason) proto.Event {
		return proto.Event{Kind: proto.Unconfirmed, Node: node, Reason: why}
	}
	losing := func(kind uint32, times int) func(*mesh) {
		return func(m *mesh) {
			m.lose = func(from, _ proto.ID, sent *message) bool {
				if from != 2 || sent.kind != kind {
					return false
				}
				times--
				return times >= 0
			}
		}
	}
	for _, tt := range []struct {
		name      string
		harm      func(*mesh)
		want      proto.Event
		after     time.Duration // give or take a second
		delivered int
	}{
		{"all is well", func(*mesh) {}, confirmed, 0, 1},
		{"it is lost twice", losing(markBit, 2), confirmed, 2 * wait, 1},
		{"its acknowledgement is lost", losing(kindAck, 1), confirmed, wait, 1},
		{"it is always lost", losing(markBit, 100), warning(3, NoAck), safeTries * wait, 0},
		{"every acknowledgement is lost", losing(kindAck, 100), warning(3, NoAck), safeTries * wait, 1},
		{"the target leaves", func(m *mesh) { m.connect(false, 2, 3) }, warning(3, proto.Unreachable), 26 * time.Second, 0},
		{"nobody has that ID", func(*mesh) {}, warning(9, proto.NotFound), 3 * time.Second, 0},
		{"it is for everyone", func(*mesh) {}, warning(proto.Broadcast, proto.BadField), 0, 0},
		{"it is for the sender", func(*mesh) {}, proto.Event{Kind: proto.Confirmed, Node: 1}, 0, 0},
	} {
		t.Run(tt.name, func(t *testing.T) {
			m := line(t, 3)
			tt.harm(m)
			sender, p := m.node(1), packetFor(tt.want.Node)
			words := func() []proto.Event {
				return slices.Concat(sender.eventsOf(proto.Confirmed), sender.eventsOf(proto.Unconfirmed))
			}
			p.Receipt, tt.want.Receipt = 7, 7
			m.send(1, p)
			if tt.after > 0 {
				if m.run(tt.after - time.Second); len(words()) > 0 {
					t.Errorf("got %v before %v", words(), tt.after)
				}
				m.run(2 * time.Second)
			}
			first := words()
			if m.run(2 * time.Minute); len(first) != 1 || !slices.Equal(words(), []proto.Event{tt.want}) {
				t.Errorf("got %v after %v and %v in the end, want %v", first, tt.after, words(), tt.want)
			}
			if got := len(m.node(3).packets); got != tt.delivered {
				t.Errorf("it was delivered %d times, want %d", got, tt.delivered)
			}
		})
	}
}
