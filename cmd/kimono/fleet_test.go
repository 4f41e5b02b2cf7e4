package main

import (
	"testing"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/proto/seal"
)

// The roster has made key number 2. Another copy of it may have revoked a member that this one would let in again.
func TestRekeyRefusesARosterThatDidNotMakeTheLocalKey(t *testing.T) {
	first, ours, theirs := seal.Key{1}, seal.Key{2}, seal.Key{3}
	for name, c := range map[string]struct {
		change, keyNumber uint32
		keys              []seal.Key
		refused           bool
	}{
		"the node has its key":            {2, 2, []seal.Key{ours}, false},
		"the node is changing to its key": {2, 2, []seal.Key{first, ours}, false},
		"the node never got its change":   {1, 1, []seal.Key{first}, false},
		"the node was left out":           {2, 1, []seal.Key{first}, false},
		"another copy made number 2":      {2, 2, []seal.Key{theirs}, true},
		"another copy made number 3":      {3, 3, []seal.Key{theirs}, true},
	} {
		r, err := fleet.NewRoster(ours)
		if err != nil {
			t.Fatal(err)
		}
		r.Change.Number = 2
		o := operator{local: control.Key{Fleet: &control.Fleet{Change: c.change, KeyNumber: c.keyNumber}}}
		for _, k := range c.keys {
			o.local.Keys = append(o.local.Keys, control.KeyUse{ID: k.ID().String()})
		}
		if err := o.rekey(r, nil, false); (err != nil) != c.refused {
			t.Errorf("%s: got %v, want a refusal: %v", name, err, c.refused)
		}
	}
}
