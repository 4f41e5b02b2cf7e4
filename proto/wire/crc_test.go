package wire

import (
	"hash/crc32"
	"math/rand/v2"
	"testing"

	"github.com/kimononet/kimono/proto"
)

func TestTheChecksumIsTheLibrarysAtEveryLength(t *testing.T) {
	noise := make([]byte, proto.MaxFrame)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for n := range len(noise) - crcSize {
		if got, want := checksum(noise[:n+crcSize]), crc32.ChecksumIEEE(append(noise[:n:n], 0, 0, 0, 0)); got != want {
			t.Fatalf("%d bytes: got %08x, want %08x", n, got, want)
		}
	}
}
