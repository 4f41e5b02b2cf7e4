package seal

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestASealRefusesAnUnsafeConfig(t *testing.T) {
	for name, c := range map[string]Config{
		"no seed":       {ID: 1, Keys: []Key{oldKey}},
		"no node's ID":  {ID: proto.Broadcast, Keys: []Key{oldKey}, Seed: [32]byte{1}},
		"no key":        {ID: 1, Seed: [32]byte{1}},
		"too many keys": {ID: 1, Keys: make([]Key, MaxKeys+1), Seed: [32]byte{1}},
	} {
		if _, err := New(new(probe), c); err == nil {
			t.Errorf("%s: got a seal, want an error", name)
		}
	}
}

func TestKeysThatAreRefusedLeaveTheOldOnesInUse(t *testing.T) {
	_, one, two := pair(t)
	if err := two.SetKeys(nil); err == nil {
		t.Error("got no error for no keys, want one")
	}
	two.hear(one.seal(2, "as before")...)
	two.expect("as before")
}

func TestTwoKeysWithOneIDBothOpen(t *testing.T) {
	var twins []Key
	for i, byID := 0, map[KeyID]Key{}; twins == nil; i++ {
		k := Key{byte(i), byte(i >> 8), byte(i >> 16)}
		if other, ok := byID[k.ID()]; ok {
			twins = []Key{other, k}
		}
		byID[k.ID()] = k
	}
	a := &air{TB: t}
	one, two := a.start(1, twins[1], twins[0]), a.start(2, twins...)
	a.pass(10 * time.Millisecond)
	one.send(2, "hello")
	a.pass(time.Second)
	two.expect("hello")
}

func TestTheStatusFollowsAPeerToItsNewKey(t *testing.T) {
	a, one, two := pair(t)
	setKeys := func(n *node, keys ...Key) {
		n.setKeys(keys...)
		one.send(2, "hello")
		a.pass(time.Second)
	}
	setKeys(one, newKey, oldKey)
	if got := two.Status(two.time()).Stranger; got != 1 {
		t.Errorf("got the stranger %v, want node 1", got)
	}
	setKeys(two, oldKey, newKey)
	got, want := two.Status(two.time()), []KeyUse{{oldKey.ID(), 0}, {newKey.ID(), 1}}
	if got.Stranger != 0 || !slices.Equal(got.Keys, want) {
		t.Errorf("got %v, want %v and no stranger", got, want)
	}
}

func TestADamagedFrameNamesNoStranger(t *testing.T) {
	_, one, two := pair(t)
	damaged := one.seal(2, "hello")[0]
	damaged.bytes[headerSize]++
	two.hear(damaged)
	two.expectDrops(Forged, 1)
	if got := two.Status(two.time()).Stranger; got != 0 {
		t.Errorf("got the stranger %v, want none", got)
	}
}
