package reliable

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// troubled returns a world with loss, copies and delay, and six messages to send in its first seconds.
func troubled(t *testing.T, seed uint64) *world {
	w := newWorld(t, seed)
	w.loss, w.copies, w.stragglers = 0.25*w.rand.Float64(), 0.3*w.rand.Float64(), 0.2*w.rand.Float64()
	for range 6 {
		size := []int{0, 1, pieceSize, pieceSize + 1, w.rand.IntN(100_000)}[w.rand.IntN(5)]
		from := proto.ID(1 + w.rand.IntN(3))
		w.after(w.upTo(2*time.Second), func() { w.send(from, from%3+1, size) })
	}
	w.after(w.upTo(3*time.Second), func() {
		w.parted = true
		w.after(w.upTo(20*time.Second), func() { w.parted = false })
	})
	return w
}

func TestEveryMessageCrossesLossCopiesDelayAndAPartitionOnce(t *testing.T) {
	for seed := range uint64(300) {
		w := troubled(t, seed)
		w.run()
		for i, m := range w.messages {
			if m.deliveries != 1 || !m.ended || m.err != nil {
				t.Fatalf("seed %d, message %d: got %d deliveries and the error %v, want one and none", seed, i, m.deliveries, m.err)
			}
		}
	}
}

func TestRestartsNeverDeliverTwiceNorMisleadTheSender(t *testing.T) {
	results := map[error]int{}
	for seed := range uint64(600) {
		w := troubled(t, seed)
		for range 6 {
			w.after(w.upTo(5*time.Second), func() { w.restart(proto.ID(1 + w.rand.IntN(3))) })
		}
		w.run()
		for i, m := range w.messages {
			unsure := m.orphaned || errors.Is(m.err, ErrTimeout) || errors.Is(m.err, ErrForgotten)
			if m.deliveries > 1 || m.ended == m.orphaned || !unsure && (m.err == nil) != (m.deliveries == 1) {
				t.Fatalf("seed %d, message %d: got %d deliveries; ended %v, with %v", seed, i, m.deliveries, m.ended, m.err)
			}
			if m.ended {
				results[m.err]++
			}
		}
	}
	if results[nil] == 0 || results[ErrForgotten] == 0 {
		t.Errorf("got the results %v, want successes and forgotten messages among them", results)
	}
}

func TestAMessageStartsAgainWhenItsReceiverRestartsHalfway(t *testing.T) {
	w := newWorld(t, 1)
	m := w.send(1, 2, MaxMessage)
	w.after(150*time.Millisecond, func() { w.restart(2) })
	if w.run(); m.err != nil || m.deliveries != 1 {
		t.Errorf("got %d deliveries and %v, want one and no error", m.deliveries, m.err)
	}
}

func TestTheLargestMessageCostsLittleAndKeepsToItsWindow(t *testing.T) {
	w := newWorld(t, 1)
	m, waiting := w.send(1, 2, MaxMessage), 0
	for i := range 1000 {
		w.after(time.Duration(i)*time.Millisecond, func() { waiting = max(waiting, len(w.events)-(999-i)) })
	}
	w.run()
	if limit := pieces(MaxMessage) * 14 / 10; m.err != nil || w.packets > limit || waiting > maxInFlight+1 {
		t.Errorf("got %v after %d packets, %d at once; want at most %d, %d at once", m.err, w.packets, waiting, limit, maxInFlight+1)
	}
}

func TestTheSenderIsToldWhy(t *testing.T) {
	for want, arrange := range map[error]func(*world) *record{
		ErrTooLarge:   func(w *world) *record { return w.send(1, 2, MaxMessage+1) },
		ErrNoListener: func(w *world) *record { return w.sendTo(1, 2, closedPort, 10) },
		ErrNotTaken:   func(w *world) *record { w.deaf = true; return w.send(1, 2, 10) },
		ErrNoAnswer:   func(w *world) *record { w.parted = true; return w.send(1, 2, 10) },
		ErrTimeout: func(w *world) *record {
			w.after(25*time.Millisecond, func() { w.parted = true }) // just after the piece has left
			return w.send(1, 2, 10)
		},
		ErrBusy: func(w *world) *record {
			for range maxSending {
				w.send(1, 2, 10)
			}
			return w.send(1, 2, 10)
		},
	} {
		w := newWorld(t, 1)
		m := arrange(w)
		if w.run(); !errors.Is(m.err, want) {
			t.Errorf("got %v, want %v", m.err, want)
		}
	}
}

func TestAFullReceiverMakesRoomForTheLiving(t *testing.T) {
	w := newWorld(t, 1)
	for range 10 {
		w.send(1, 2, MaxMessage)
	}
	var late *record
	w.after(15*time.Millisecond, func() { // node 1 dies for good, and leaves node 2's buffers taken
		w.restart(1)
		w.events = nil
		late = w.send(3, 2, MaxMessage)
	})
	if w.run(); late.err != nil || late.deliveries != 1 {
		t.Errorf("got %d deliveries and %v, want one and no error", late.deliveries, late.err)
	}
}

func FuzzReceive(f *testing.F) {
	for _, k := range []kind{offer, piece, cancel, ack, verdict} {
		f.Add(segment{kind: k, token: 1, number: 1, body: make([]byte, 8)}.encode())
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var out Output
		e := New(rand.New(rand.NewPCG(1, 2)), func(uint16) bool { return true })
		_, _ = e.Send(0, proto.Packet{Payload: make([]byte, 5*pieceSize)}, time.Minute, &out)
		e.Receive(0, proto.Packet{Payload: segment{kind: offer, id: 1, number: 3 * pieceSize}.encode()}, &out)
		// As it is, and then under the names of the message going out and of the one coming in.
		e.Receive(0, proto.Packet{Payload: payload}, &out)
		if s, ok := parse(payload); ok && len(e.receiving) > 0 {
			token := e.receiving[0].token
			s.id = e.sending[0].id
			e.Receive(0, proto.Packet{Payload: s.encode()}, &out)
			s.id, s.token = 1, token
			e.Receive(0, proto.Packet{Payload: s.encode()}, &out)
		}
		if len(out.Messages) > 0 || len(out.Results) > 0 && out.Results[0].Err == nil {
			t.Errorf("one packet completed a message of several pieces: %+v", out.Results)
		}
	})
}
