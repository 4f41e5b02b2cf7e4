package kernel_test

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

type report struct {
	to      proto.ID
	frame   []byte
	outcome proto.Outcome
}

type reports []report

func (*reports) Receive(proto.ID, []byte) {}

func (r *reports) Report(to proto.ID, frame []byte, outcome proto.Outcome) {
	*r = append(*r, report{to, bytes.Clone(frame), outcome})
}

func testCardReportsWatchedFrames(t *testing.T) {
	const air = 32
	near, far := newRadio(t, radio{air: air}), newRadio(t, radio{air: air})
	for _, r := range []*radio{near, far} {
		_, err := nic.Join(t.Context(), r.name, nic.IBSS{SSID: "reports", Freq: 2412})
		check(t, err)
	}
	self, err := nic.Find(near.name)
	check(t, err)
	peer, err := proto.ParseID(far.mac())
	check(t, err)
	eventually(t, "the cards have met", func() bool {
		signals, _ := nic.Signals(self.Index)
		return signals[peer.MAC()] != 0
	})
	l, err := link.Card(self.Index, proto.IDFromMAC(self.MAC), link.DefaultEtherType)
	check(t, err)
	defer l.Close()

	frame := func(to proto.ID, watch bool, size int) proto.Frame {
		return proto.Frame{To: to, Class: proto.Regular, Watch: watch, Bytes: bytes.Repeat([]byte{byte(size)}, size)}
	}
	small, full := frame(peer, true, 52), frame(peer, true, proto.MaxFrame)
	for _, outcome := range []proto.Outcome{proto.Acked, proto.Failed} {
		frames := []proto.Frame{small, frame(peer, false, 60), frame(proto.Broadcast, true, 70), full}
		eventually(t, "the frames are written", func() bool {
			n, _ := l.Write(frames)
			frames = frames[n:]
			return len(frames) == 0
		})
		var got reports
		eventually(t, "the reports are in", func() bool { return !l.Read(&got) && len(got) >= 2 })
		if want := (reports{{peer, small.Bytes, outcome}, {peer, full.Bytes, outcome}}); !reflect.DeepEqual(got, want) {
			t.Errorf("got the reports %v, want %v", got, want)
		}
		far.hear(0)
	}
	if s := l.Stats(); s.Acked != 2 || s.Failed != 2 {
		t.Errorf("counted %d acknowledged and %d failed, want 2 of each", s.Acked, s.Failed)
	}
}
