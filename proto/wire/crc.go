package wire

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

const (
	crcSize = 4

	// On x86 the library takes whole blocks to the processor's carry-less multiplier, if there are
	// four or more, and then goes on a byte at a time. That rest is quicker done here, by the word.
	crcBlock, minCRCBlocks = 16, 4
)

// checksum is the CRC of b, whose last four bytes are the CRC's own field and count as zero.
func checksum(b []byte) uint32 {
	b, register := b[:len(b)-crcSize], ^uint32(0)
	if blocks := len(b) / crcBlock; blocks >= minCRCBlocks {
		b, register = b[blocks*crcBlock:], ^crc32.ChecksumIEEE(b[:blocks*crcBlock])
	}
	return ^overWord(over(register, b))
}

// over is what a CRC's register becomes when b has passed through it.
func over(register uint32, b []byte) uint32 {
	for ; len(b) >= wordSize; b = b[wordSize:] {
		register = overWord(register ^ binary.LittleEndian.Uint32(b))
	}
	for _, c := range b {
		register = overZeros[3][byte(register)^c] ^ register>>8
	}
	return register
}

// overWord is over for four zeros.
func overWord(r uint32) uint32 {
	return overZeros[0][byte(r)] ^ overZeros[1][byte(r>>8)] ^ overZeros[2][byte(r>>16)] ^ overZeros[3][r>>24]
}

// overZeros is what each byte of a register becomes when four zeros have passed through it.
var overZeros = func() (tables [wordSize][256]uint32) {
	for i := range tables {
		for b := range tables[i] {
			tables[i][b] = ^crc32.Update(^(uint32(b) << (8 * i)), crc32.IEEETable, make([]byte, wordSize))
		}
	}
	return tables
}()

func intact(b []byte) bool { return checksum(b) == be.Uint32(b[len(b)-crcSize:]) }

// appendChecksum closes the part of b that begins at start.
func appendChecksum(b []byte, start int) []byte {
	b = be.AppendUint32(b, 0)
	be.PutUint32(b[len(b)-crcSize:], checksum(b[start:]))
	return b
}

// patchWord changes the word at b[at] by a mask, and the CRC that ends b with it. A CRC is linear,
// so it changes by the CRC of the change, and whatever was damaged stays so.
func patchWord(b []byte, at int, mask uint32) {
	be.PutUint32(b[at:], be.Uint32(b[at:])^mask)
	change := bits.ReverseBytes32(mask)
	for ; at < len(b); at += wordSize {
		change = overWord(change)
	}
	crc := b[len(b)-crcSize:]
	be.PutUint32(crc, be.Uint32(crc)^change)
}
