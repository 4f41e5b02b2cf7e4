package hold

import (
	"testing"

	"github.com/kimononet/kimono/proto/wire"
)

func TestHeldPacketsKeepTheirOrderAndTheirOwnBytes(t *testing.T) {
	q, frame := NewQueue(), make([]byte, 1)
	for _, name := range []byte("abc") {
		frame[0] = name
		q.Add(0, Packet{Data: wire.Data{Payload: frame}})
	}
	for _, want := range []string{"abc", "ac"} {
		got := ""
		q.Review(q.Deadline(), func(p *Packet) bool {
			got += string(p.Payload)
			return p.Payload[0] != 'b'
		})
		if got != want {
			t.Errorf("reviewed %q, want %q", got, want)
		}
	}
}
