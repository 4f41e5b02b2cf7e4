package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"fmt"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"
)

// MaxKeys is how many keys a node may hold at once.
const MaxKeys = 8

// A Key is the secret that the nodes of one mesh share. It must be random.
type Key [32]byte

// A KeyID names a key in the clear. It tells nothing of the key, and two keys may share one.
type KeyID uint16

func (id KeyID) String() string { return fmt.Sprintf("%04x", uint16(id)) }

// ID is the name under which k appears in frames.
func (k Key) ID() KeyID { return KeyID(be.Uint16(k.derive("kimono seal 1 key id", 2))) }

// derive is HKDF-SHA256 with no salt.
func (k Key) derive(purpose string, size int) []byte {
	derived, _ := hkdf.Key(sha256.New, k[:], nil, purpose, size) // fails only for a size of kilobytes
	return derived
}

// A readyKey is a Key made ready for use.
type readyKey struct {
	id   KeyID
	aead cipher.AEAD
}

func holds(keys []readyKey, id KeyID) bool {
	return slices.ContainsFunc(keys, func(k readyKey) bool { return k.id == id })
}

func prepare(keys []Key) ([]readyKey, error) {
	if len(keys) == 0 || len(keys) > MaxKeys {
		return nil, fmt.Errorf("%d keys: there must be from 1 to %d", len(keys), MaxKeys)
	}
	ready := make([]readyKey, len(keys))
	for i, k := range keys {
		aead, err := chacha20poly1305.NewX(k.derive("kimono seal 1 frames", chacha20poly1305.KeySize))
		if err != nil {
			return nil, err
		}
		ready[i] = readyKey{k.ID(), aead}
	}
	return ready, nil
}
