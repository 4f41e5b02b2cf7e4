package position

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"
)

// A flapping source may log logBurst lines at once, and then one each logInterval.
const (
	logBurst    = 6
	logInterval = time.Minute
)

// A condition holds the words for Source.Condition and Source.Remarks, and logs their changes.
type condition struct {
	mu        sync.Mutex
	trouble   string
	following string
	warnings  []string

	log                          *slog.Logger
	logged                       string   // the last line about trouble
	warned                       []string // those of the warnings that have been logged
	troubleBudget, warningBudget logBudget
}

func (c *condition) Condition() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.trouble
}

func (c *condition) Remarks() (following string, warnings []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.following, c.warnings
}

func (c *condition) set(now time.Time, trouble string) {
	c.mu.Lock()
	c.trouble = trouble
	c.mu.Unlock()

	level, line := slog.LevelWarn, "no position: "+trouble
	if trouble == "" {
		level, line = slog.LevelInfo, "position fixed"
	}
	if line != c.logged && c.troubleBudget.spend(now) {
		c.logged = line
		c.log.Log(context.Background(), level, line)
	}
}

// remark replaces the remarks. It leaves out empty warnings, and logs new ones.
func (c *condition) remark(now time.Time, following string, warnings ...string) {
	warnings = slices.DeleteFunc(warnings, func(w string) bool { return w == "" })
	c.mu.Lock()
	c.following, c.warnings = following, warnings
	c.mu.Unlock()

	c.warned = slices.DeleteFunc(c.warned, func(w string) bool { return !slices.Contains(warnings, w) })
	for _, w := range warnings {
		if !slices.Contains(c.warned, w) && c.warningBudget.spend(now) {
			c.warned = append(c.warned, w)
			c.log.Warn(w)
		}
	}
}

// A logBudget limits a rate. It holds the time when the lines so far would all have been logged, at one each logInterval.
type logBudget struct{ paid time.Time }

func (b *logBudget) spend(now time.Time) bool {
	if b.paid.Before(now) {
		b.paid = now
	}
	if b.paid.Sub(now) > (logBurst-1)*logInterval {
		return false
	}
	b.paid = b.paid.Add(logInterval)
	return true
}
