package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"testing"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kimononet/kimono/proto"
)

// BenchmarkHop seals, reports and opens one frame, beside two bare ciphers that only seal and open.
// GODEBUG=cpu.aes=off shows what AES would cost on a board without its instructions.
func BenchmarkHop(b *testing.B) {
	chacha, _ := chacha20poly1305.New(oldKey[:])
	block, _ := aes.NewCipher(oldKey[:])
	gcm, _ := cipher.NewGCM(block)
	for _, size := range []int{100, 1400} {
		hop, _ := relay(b, size)
		for _, c := range []struct {
			name string
			step func()
		}{{"seal", hop}, {"bare-chacha", bare(b, chacha, size)}, {"bare-aes-gcm", bare(b, gcm, size)}} {
			b.Run(fmt.Sprint(size, "/", c.name), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					c.step()
				}
			})
		}
	}
}

func bare(b *testing.B, aead cipher.AEAD, size int) func() {
	nonce, header := make([]byte, aead.NonceSize()), make([]byte, headerSize)
	plain, sealed := make([]byte, size), make([]byte, 0, proto.MaxFrame)
	return func() {
		if _, err := aead.Open(plain[:0], nonce, aead.Seal(sealed, nonce, plain, header), header); err != nil {
			b.Fatal(err)
		}
	}
}
