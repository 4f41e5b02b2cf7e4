package flood

import (
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// A digest has digestBits for each packet, and sets digestProbes of them. About one packet in ten that
// a node lacks then seems to be there, but each digest has its own salt, so the next one errs elsewhere.
const digestBits, digestProbes = 5, 3

// A digest is a Bloom filter of the floods that a node has lately had. docs/reference/wire.md defines it.
type digest struct {
	bits []byte
	salt uint32
	at   proto.Time // when it was heard
}

// keyOf names a flood in 64 bits.
func keyOf(d *wire.Data) uint64 { return uint64(d.Source.ID)<<16 ^ uint64(d.Sequence&0xffff) }

// probes are the numbers of a key's bits.
func (d *digest) probes(key uint64) (bits [digestProbes]int) {
	x := key + uint64(d.salt)*0x9e3779b97f4a7c15 // SplitMix64
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	x ^= x >> 31
	for i := range bits {
		bits[i] = int(uint64(uint16(x>>(16*i))) * uint64(8*len(d.bits)) >> 16)
	}
	return bits
}

func (d *digest) add(key uint64) {
	for _, bit := range d.probes(key) {
		d.bits[bit/8] |= 1 << (bit % 8)
	}
}

// has is false for every key if d is nil.
func (d *digest) has(key uint64) bool {
	if d == nil {
		return false
	}
	for _, bit := range d.probes(key) {
		if d.bits[bit/8]&(1<<(bit%8)) == 0 {
			return false
		}
	}
	return true
}
