package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/proto"
)

func TestTheWatchdogIsFedOnlyWhileTheEngineTurns(t *testing.T) {
	name := fmt.Sprintf("@kimono-test-notify-%d", os.Getpid())
	manager, err := net.ListenPacket("unixgram", name)
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	t.Setenv("NOTIFY_SOCKET", name)
	t.Setenv("WATCHDOG_USEC", "20000")
	next := func(timeout time.Duration) string {
		_ = manager.SetDeadline(time.Now().Add(timeout))
		message := make([]byte, 100)
		n, _, _ := manager.ReadFrom(message)
		return string(message[:max(n, 0)])
	}

	router, err := protocols.New(protocols.Default, proto.Config{ID: 1, Range: 150, Rand: rand.New(rand.NewPCG(1, 2))})
	if err != nil {
		t.Fatal(err)
	}
	engine, err := l2.New(l2.Config{ID: 1, Router: router})
	if err != nil {
		t.Fatal(err)
	}
	d := &daemon{log: slog.New(slog.DiscardHandler)}
	d.node.Store(&node{engine: engine})
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	tasks.Go(func() { _ = engine.Run(ctx) })
	tasks.Go(func() { d.reportToSystemd(ctx) })

	if got := next(time.Minute); got != "READY=1" {
		t.Errorf("got %q, want READY=1", got)
	}
	_ = engine.WithRouter(func(proto.Time) { // the engine hangs here
		const queued = 600 // more than the socket can hold from before
		for fed := 0; next(100*time.Millisecond) != ""; fed++ {
			if fed > queued {
				t.Error("the watchdog is fed while the engine hangs")
				return
			}
		}
	})
	if got := next(time.Minute); got != "WATCHDOG=1" {
		t.Errorf("got %q, want WATCHDOG=1", got)
	}
}
