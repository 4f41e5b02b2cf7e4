package fleet

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hpke"
	"encoding/binary"
	"fmt"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// The layouts are in docs/reference/fleet.md.
const (
	atType, atFleet, atNumber, headerSize = 3, 4, 8, 12

	// An entry is a mesh key in HPKE: an X25519 share, the key, and a tag.
	entrySize = 32 + len(seal.Key{}) + 16

	// A piece has as many entries as fit in one message, which is how the operator hands it over.
	entriesEach = 15
	atEntries   = headerSize + 2
	pieceSize   = atEntries + entriesEach*entrySize + ed25519.SignatureSize
	maxPieces   = 64

	// summarySize is the shortest frame that the kernel's filter passes.
	summarySize = 52

	// MaxMembers is how many members a fleet may have at one time.
	MaxMembers = maxPieces * entriesEach
)

var be = binary.BigEndian

// An ID tells fleets apart that share a channel. It proves nothing.
type ID uint32

func (id ID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

func fleetID(operator ed25519.PublicKey) ID { return ID(be.Uint32(operator)) }

// A Header begins a piece or a summary.
type Header struct {
	Type   byte
	Fleet  ID
	Number uint32 // of a change
}

// isFleetFrame reports whether a frame claims to be a piece or a summary.
func isFleetFrame(frame []byte) bool {
	return len(frame) > atType && (frame[atType] == frametype.KeyPiece || frame[atType] == frametype.KeySummary) && string(frame[:atType]) == frametype.Prefix
}

// Parse reads the header of a frame, and checks that the rest is there. Its error is a proto.Reason.
func (h *Header) Parse(frame []byte) error {
	switch {
	case !isFleetFrame(frame):
		return proto.BadType
	case len(frame) < summarySize, frame[atType] == frametype.KeyPiece && len(frame) < pieceSize:
		return proto.Short
	}
	*h = Header{frame[atType], ID(be.Uint32(frame[atFleet:])), be.Uint32(frame[atNumber:])}
	return nil
}

func (h Header) bytes() []byte {
	return be.AppendUint32(be.AppendUint32(append([]byte(frametype.Prefix), h.Type), uint32(h.Fleet)), h.Number)
}

// A piece is a frame of pieceSize bytes.
type piece []byte

func (p piece) index() int { return int(p[headerSize]) }
func (p piece) count() int { return int(p[headerSize+1]) }

// entry is the encrypted key for a place that lies in this piece.
func (p piece) entry(place int) []byte {
	return p[atEntries+place%entriesEach*entrySize:][:entrySize]
}

func (p piece) isGenuine(operator ed25519.PublicKey) bool {
	return p.index() < p.count() && p.count() <= maxPieces && isSigned(operator, p)
}

// A summary follows its header with what the sender has of a newer change.
type summary struct {
	collecting uint32 // that change's number
	have       uint64 // a bit for each piece
}

func parseSummary(frame []byte) summary {
	return summary{be.Uint32(frame[headerSize:]), be.Uint64(frame[headerSize+4:])}
}

func (s summary) frame(h Header) []byte {
	b := be.AppendUint64(be.AppendUint32(h.bytes(), s.collecting), s.have)
	return append(b, make([]byte, summarySize-len(b))...)
}

// sign appends a signature to a message. A piece and a question begin differently, so neither can pass for the other.
// Members sign only answers.
func sign(seed, message []byte) []byte {
	return append(message, ed25519.Sign(ed25519.NewKeyFromSeed(seed), message)...)
}

// isSigned checks what sign has returned.
func isSigned(by ed25519.PublicKey, signed []byte) bool {
	end := len(signed) - ed25519.SignatureSize
	return end >= 0 && ed25519.Verify(by, signed[:end], signed[end:])
}

func kem() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

// newRecipient makes a key pair for encrypt and decrypt.
func newRecipient() (public, private []byte, err error) {
	key, err := kem().GenerateKey()
	if err != nil {
		return nil, nil, err
	}
	private, err = key.Bytes()
	return key.PublicKey().Bytes(), private, err
}

func encrypt(public, info, plain []byte) ([]byte, error) {
	key, err := kem().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), info, plain)
}

func decrypt(private, info, encrypted []byte) ([]byte, error) {
	key, err := kem().NewPrivateKey(private)
	if err != nil {
		return nil, err
	}
	return hpke.Open(key, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), info, encrypted)
}
