package fleet

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto/seal"
)

// A Roster is all that the operator stores. It must never be put on a node that could be lost.
type Roster struct {
	SignKey []byte   `json:"sign_key"`
	Members []Member `json:"members"`
	Revoked []string `json:"revoked"` // names, in lower case
	Key     []byte   `json:"mesh_key"`
	Change  Change   `json:"change"`
}

// A Member is the public half of a node's identity.
type Member struct {
	Name       string            `json:"name"`
	Place      int               `json:"place"` // of its entry in a change
	EncryptKey []byte            `json:"encrypt_key"`
	VerifyKey  ed25519.PublicKey `json:"verify_key"`
}

// NewRoster begins a fleet with its first mesh key.
func NewRoster(first seal.Key) (*Roster, error) {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return &Roster{SignKey: private.Seed(), Key: first[:], Change: Change{Number: 1}}, nil
}

func (r *Roster) operator() ed25519.PublicKey {
	return ed25519.PublicKey(ed25519.NewKeyFromSeed(r.SignKey)[ed25519.SeedSize:])
}

// Fleet is the fleet's ID.
func (r *Roster) Fleet() ID { return fleetID(r.operator()) }

// Check finds damage in a Roster that has been read from a file.
func (r *Roster) Check() error {
	if len(r.SignKey) != keySize {
		return errors.New("the signing key is missing or cut short")
	}
	keys := [][]byte{r.Key}
	for i, m := range r.Members {
		if m.Place < 0 || m.Place >= MaxMembers || r.find(m.Name) != i || r.at(m.Place) != i {
			return fmt.Errorf("the member %q has a wrong place, or is there twice", m.Name)
		}
		keys = append(keys, m.EncryptKey, m.VerifyKey)
	}
	return r.Change.check(r.operator(), keys...)
}

func (r *Roster) find(name string) int {
	return slices.IndexFunc(r.Members, func(m Member) bool { return strings.EqualFold(m.Name, name) })
}

func (r *Roster) at(place int) int {
	return slices.IndexFunc(r.Members, func(m Member) bool { return m.Place == place })
}

// Add makes a member, and returns what its node must store. That has the current key, so no other node is involved.
func (r *Roster) Add(name string) (*State, error) {
	if r.find(name) >= 0 {
		return nil, fmt.Errorf("the fleet has a member %s already: choose another name, or revoke that one first", name)
	}
	place := 0
	for r.at(place) >= 0 {
		place++
	}
	if place == MaxMembers {
		return nil, fmt.Errorf("the fleet has its limit of %d members: revoke those that no longer fly", MaxMembers)
	}
	verifyKey, signKey, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	encryptKey, decryptKey, err := newRecipient()
	if err != nil {
		return nil, err
	}
	r.Members = append(r.Members, Member{name, place, encryptKey, verifyKey})
	r.Revoked = slices.DeleteFunc(r.Revoked, func(revoked string) bool { return revoked == strings.ToLower(name) })
	return &State{
		Name: name, Place: place, Operator: r.operator(), DecryptKey: decryptKey, SignKey: signKey.Seed(),
		Key: r.Key, KeyNumber: r.Change.Number, Change: r.Change,
	}, nil
}

// Remove leaves a member out of every later change, and reports whether there was one of that name.
func (r *Roster) Remove(name string) bool {
	i := r.find(name)
	if i >= 0 {
		r.Members = slices.Delete(r.Members, i, i+1)
	}
	return i >= 0
}

// Revoke removes a member and remembers its name, so that a command which was cut short can be repeated.
func (r *Roster) Revoke(name string) error {
	if name = strings.ToLower(name); r.Remove(name) {
		r.Revoked = append(r.Revoked, name)
	} else if !r.IsRevoked(name) {
		return fmt.Errorf("the fleet has no member %q: \"kimono fleet status\" lists them", name)
	}
	return nil
}

// IsRevoked reports whether a name has been revoked, and not added again.
func (r *Roster) IsRevoked(name string) bool {
	return slices.Contains(r.Revoked, strings.ToLower(name))
}

// Rekey makes the next change, which gives key to every member.
func (r *Roster) Rekey(key seal.Key) error {
	count := 1
	for _, m := range r.Members {
		count = max(count, m.Place/entriesEach+1)
	}
	c := Change{Number: r.Change.Number + 1}
	header := Header{frametype.KeyPiece, r.Fleet(), c.Number}.bytes()
	for i := range count {
		c.Pieces = append(c.Pieces, slices.Concat(header, []byte{byte(i), byte(count)}, make([]byte, entriesEach*entrySize)))
	}
	for _, m := range r.Members {
		p := piece(c.Pieces[m.Place/entriesEach])
		entry, err := encrypt(m.EncryptKey, p[:atEntries], key[:])
		if err != nil {
			return fmt.Errorf("encrypting the key to %s: %w", m.Name, err)
		}
		copy(p.entry(m.Place), entry)
	}
	for i, p := range c.Pieces {
		c.Pieces[i] = sign(r.SignKey, p)
	}
	r.Key, r.Change = key[:], c
	return nil
}
