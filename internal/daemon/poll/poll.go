// Package poll paces the daemon's checks of what the kernel does not announce.
package poll

import (
	"context"
	"iter"
	"time"
)

// Every yields the time after each interval, until ctx ends.
func Every(ctx context.Context, interval time.Duration) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				if !yield(time.Now()) { // the tick's own time is stale after a slow check
					return
				}
			}
		}
	}
}
