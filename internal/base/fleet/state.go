package fleet

import (
	"crypto/ed25519"
	"errors"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto/seal"
)

// keySize is the size of every key that is stored, public or private.
const keySize = 32

// A Change is a mesh key, encrypted to each member and signed. The first has no pieces, since it is never sent.
type Change struct {
	Number uint32   `json:"number"`
	Pieces [][]byte `json:"pieces"`
}

// A State is all that one member stores.
type State struct {
	Name       string            `json:"name"`
	Place      int               `json:"place"`
	Operator   ed25519.PublicKey `json:"operator"`
	DecryptKey []byte            `json:"decrypt_key"`
	SignKey    []byte            `json:"sign_key"`

	Key       []byte `json:"mesh_key"`
	KeyNumber uint32 `json:"mesh_key_number"` // below the Change's if that has left this node out
	Change    Change `json:"change"`
}

// Check finds damage in a State that has been read from a file.
func (s *State) Check() error {
	if s.Place < 0 || s.Place >= MaxMembers {
		return errors.New("its place is out of range")
	}
	return s.Change.check(s.Operator, s.DecryptKey, s.SignKey, s.Key)
}

// check verifies a stored change, and the sizes of the keys that are stored with it.
func (c Change) check(operator ed25519.PublicKey, keys ...[]byte) error {
	for _, key := range append(keys, operator) {
		if len(key) != keySize {
			return errors.New("a key is missing or cut short")
		}
	}
	if c.Number == 0 || (c.Number == 1) != (len(c.Pieces) == 0) {
		return errors.New("the latest change is missing")
	}
	want := Header{frametype.KeyPiece, fleetID(operator), c.Number}
	for i, b := range c.Pieces {
		var h Header
		if p := piece(b); h.Parse(p) != nil || h != want || !p.isGenuine(operator) || p.index() != i || p.count() != len(c.Pieces) {
			return errors.New("the latest change is not as the operator signed it")
		}
	}
	return nil
}

// Fleet is the ID of the member's fleet.
func (s *State) Fleet() ID { return fleetID(s.Operator) }

// open returns the mesh key of a change, unless the change leaves this member out.
func (s *State) open(c Change) (key seal.Key, ok bool) {
	if s.Place/entriesEach >= len(c.Pieces) {
		return key, false
	}
	p := piece(c.Pieces[s.Place/entriesEach])
	plain, err := decrypt(s.DecryptKey, p[:atEntries], p.entry(s.Place))
	if err != nil {
		return key, false
	}
	return seal.Key(plain), true
}
