package forward

import (
	"bytes"
	"log/slog"
	"net/netip"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

func TestCommandsGoToTheAutopilotThatTheNodeFollows(t *testing.T) {
	beat := func(system, component byte) []byte {
		return encode(system, component, mavlink.Heartbeat, []byte{4: 2, 8: 3})
	}
	for name, c := range map[string]struct {
		named, want byte
		heard       [][]byte // each from the port of its index
		port        uint16
	}{
		"the first":                 {0, 1, [][]byte{beat(1, 1), beat(3, 1)}, 0},
		"the named one":             {3, 3, [][]byte{beat(1, 1), beat(3, 1), beat(1, 1)}, 1},
		"INAV":                      {0, 1, [][]byte{beat(1, 250), beat(3, 1)}, 0},
		"not a payload that claims": {0, 1, [][]byte{beat(1, 100), beat(1, 1), beat(1, 100)}, 1},
	} {
		f := New(Config{System: c.named, Log: slog.New(slog.DiscardHandler)})
		for i, frame := range c.heard {
			f.Receive(frame, netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)))
		}
		if f.System() != c.want || f.peer.Port() != c.port {
			t.Errorf("%s: got system %d at port %d, want %d at %d", name, f.System(), f.peer.Port(), c.want, c.port)
		}
	}
}

func TestALineThatFailsNowAndThenIsOneFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		var writes atomic.Int32
		b := offline(921600)
		b.config.Log = slog.New(slog.NewTextHandler(&log, nil))
		flaky := func([]byte, netip.AddrPort) error {
			if writes.Add(1)%2 == 1 {
				return syscall.EAGAIN
			}
			return nil
		}
		b.disconnect()
		disconnect := b.Connect(flaky, 921600)
		for range 99 {
			b.hear(command(1))
			time.Sleep(10 * time.Millisecond)
		}
		if got := b.Status()[0]; strings.Count(log.String(), "\n") != 1 || got.Condition == "" || got.Dropped != 50 {
			t.Errorf("got %+v and the log %q, want one fault and 50 drops", got, &log)
		}
		disconnect()
		defer b.Connect(b.line.send, 921600)()
		if got := b.Status()[0].Condition; got != "" {
			t.Errorf("got %q, want a new connection to begin without the old one's fault", got)
		}
	})
}
