// Package ratelog keeps a fault that repeats from filling a small board's log.
package ratelog

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Each message may come burst times at once, and then once in each period.
const (
	burst  = 10
	period = 10 * time.Second

	// maxMessages bounds the messages that are told apart. Further messages share one allowance.
	maxMessages = 256
)

type handler struct {
	slog.Handler
	*limits
}

type limits struct {
	mu        sync.Mutex
	byMessage map[string]allowance
}

type allowance struct {
	spentUntil time.Time
	suppressed int
}

// New limits the rate of each message that reaches next. The first record after a gap says how many were suppressed.
func New(next slog.Handler) slog.Handler {
	return handler{next, &limits{byMessage: map[string]allowance{}}}
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.limits}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.limits}
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	suppressed, ok := h.admit(r.Message, r.Time)
	if !ok {
		return nil
	}
	if suppressed > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, r)
}

func (l *limits) admit(message string, now time.Time) (suppressed int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, known := l.byMessage[message]; !known && len(l.byMessage) >= maxMessages {
		message = ""
	}
	a := l.byMessage[message]
	if a.spentUntil.Before(now) {
		a.spentUntil = now
	}
	if a.spentUntil.Sub(now) > (burst-1)*period {
		l.byMessage[message] = allowance{a.spentUntil, a.suppressed + 1}
		return 0, false
	}
	l.byMessage[message] = allowance{spentUntil: a.spentUntil.Add(period)}
	return a.suppressed, true
}
