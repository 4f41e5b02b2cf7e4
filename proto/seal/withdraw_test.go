package seal

import (
	"math"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func (n *node) setKeys(keys ...Key) {
	n.Helper()
	if err := n.SetKeys(keys); err != nil {
		n.Fatal(err)
	}
}

// forge makes a frame for node 2 in n's name, with the old key. It needs nothing else that is secret.
func forge(n *node, t Type, clock time.Duration, counter uint32, body []byte) flying {
	keys, _ := prepare([]Key{oldKey})
	h := Header{Type: t, To: 2, From: n.id, Run: n.epoch.name, Clock: clock, Counter: counter}
	return flying{n.id, 2, keys[0].seal(new([proto.MaxFrame]byte), &h, body)}
}

func TestForgeriesUnderAWithdrawnKeyDoNotSilenceAPeer(t *testing.T) {
	for name, forgery := range map[string]func(one, two *node) flying{
		"a high counter": func(one, _ *node) flying {
			return forge(one, TypeWhole, one.clock(), math.MaxUint32, []byte("forged"))
		},
		"a clock that is far ahead": func(one, two *node) flying {
			echo := be.AppendUint16(be.AppendUint64(make([]byte, askedAt), two.greetings.tokens[0].value), 0)
			return forge(one, TypeGreeting, time.Hour, 1000, echo)
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, one, two := pair(t)
			two.hear(forgery(one, two))
			two.probe.received = nil
			two.hear(one.seal(2, "silenced")...)
			two.expect()

			one.setKeys(newKey)
			two.setKeys(newKey)
			one.send(2, "heard")
			a.pass(time.Second)
			two.expect("heard")
		})
	}
}

func TestABufferedFrameIsDroppedIfItsKeyIsWithdrawn(t *testing.T) {
	a := &air{TB: t}
	one, two := a.start(1, newKey), a.start(2, newKey, oldKey)
	a.pass(10 * time.Millisecond)
	two.hear(forge(one, TypeWhole, one.clock(), 1000, []byte("forged")))
	two.setKeys(newKey)
	a.pass(time.Second)
	two.expect()
	two.expectDrops(WrongKey, 1)
}

func TestAKeyThatIsPutBackAdmitsNoReplay(t *testing.T) {
	_, one, two := pair(t)
	frames := one.seal(2, "once")
	two.hear(frames...)
	two.setKeys(newKey)
	two.setKeys(oldKey)
	two.hear(frames...)
	two.expect("once")
}
