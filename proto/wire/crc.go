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
	return ^advanceWord(updateCRC(register, b))
}

// updateCRC feeds b into a CRC's register.
func updateCRC(register uint32, b []byte) uint32 {
	for ; len(b) >= wordSize; b = b[wordSize:] {
		register = advanceWord(register ^ binary.LittleEndian.Uint32(b))
	}
	for _, c := range b {
		register = wordTables[3][byte(register)^c] ^ register>>8
	}
	return register
}

// advanceWord feeds four zero bytes into a CRC's register.
func advanceWord(r uint32) uint32 {
	return wordTables[0][byte(r)] ^ wordTables[1][byte(r>>8)] ^ wordTables[2][byte(r>>16)] ^ wordTables[3][r>>24]
}

// wordTables is what each byte of a register becomes when four zeros have passed through it.
var wordTables = func() (tables [wordSize][256]uint32) {
	for i := range tables {
		for b := range tables[i] {
			tables[i][b] = ^crc32.Update(^(uint32(b) << (8 * i)), crc32.IEEETable, make([]byte, wordSize))
		}
	}
	return tables
}()

func intact(b []byte) bool { return checksum(b) == be.Uint32(b[len(b)-crcSize:]) }

// appendChecksum appends the CRC of b[start:].
func appendChecksum(b []byte, start int) []byte {
	b = be.AppendUint32(b, 0)
	be.PutUint32(b[len(b)-crcSize:], checksum(b[start:]))
	return b
}

// patchWord changes the word at b[at] by a mask, and the CRC that ends b with it. A CRC is linear,
// so it changes by the CRC of the change, and a damaged frame still fails its check.
func patchWord(b []byte, at int, mask uint32) {
	be.PutUint32(b[at:], be.Uint32(b[at:])^mask)
	change := bits.ReverseBytes32(mask)
	for ; at < len(b); at += wordSize {
		change = advanceWord(change)
	}
	crc := b[len(b)-crcSize:]
	be.PutUint32(crc, be.Uint32(crc)^change)
}
