package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/kimononet/kimono/proto"
)

// reportToSystemd says that the node is ready, and then feeds the watchdog until ctx ends.
// Without systemd it does nothing.
func (d *daemon) reportToSystemd(ctx context.Context) {
	d.vouch(systemd.SdNotifyReady)
	patience, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		d.log.Warn("not feeding systemd's watchdog", "error", err)
	}
	if patience <= 0 {
		return
	}
	feed := time.NewTicker(patience / 4)
	defer feed.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-feed.C:
			d.vouch(systemd.SdNotifyWatchdog)
		}
	}
}

// vouch waits for a turn of the engine's loop before it tells systemd, so a node that hangs falls silent.
func (d *daemon) vouch(state string) {
	if d.node.Load().engine.WithRouter(func(proto.Time) {}) != nil && state == systemd.SdNotifyWatchdog {
		return
	}
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("systemd cannot be told that the node runs", "error", err)
	}
}
