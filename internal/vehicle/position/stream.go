package position

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// patience is how long something may stay away before the condition says so. It matches the
	// time for which a router trusts a fix.
	patience = 3 * time.Second

	// retry is the pause before a failed port is opened again, and the longest wait for a read.
	retry = 500 * time.Millisecond

	// readSize holds a full pipe, so that a backlog comes in one read and only its last fix counts.
	readSize = 64 << 10

	// A flapping source may log logBurst lines at once, and then one each logInterval.
	logBurst    = 6
	logInterval = time.Minute
)

// errAbandoned ends a port that is silent, as the condition says already.
var errAbandoned = errors.New("abandoned")

// A decoder speaks one protocol. It does no I/O, and is told the time.
type decoder interface {
	// greet starts a new connection, and returns what to say first.
	greet() []byte

	// decode takes the next bytes, none if the port is silent. It returns the fixes that they
	// complete, and what to answer.
	decode(now time.Time, p []byte, from netip.AddrPort) (reports []report, answer []byte)

	// trouble says why there is no fix, or nothing if the peer has not been understood of late.
	trouble(now time.Time) string
}

// A doubter is a decoder that may have to guess whose fixes are ours.
type doubter interface {
	// doubt returns a warning, once, when there is reason for one.
	doubt() string
}

// A stream is a Source that reads a device or a socket.
type stream struct {
	spec    string
	from    endpoint
	decoder decoder
	tracker tracker
	condition
}

func newStream(spec string, from endpoint, d decoder) *stream {
	s := &stream{spec: spec, from: from, decoder: d}
	s.current.Store("waiting for " + from.address)
	return s
}

func (s *stream) String() string { return s.spec }

func (s *stream) Run(ctx context.Context, move func(geo.Fix), log *slog.Logger) {
	s.log = log.With("source", s.spec)
	for wait := time.Duration(0); sleep(ctx, wait); wait = retry {
		if err := s.follow(ctx, move); ctx.Err() == nil && !errors.Is(err, errAbandoned) {
			s.set(time.Now(), s.from.explain(err))
		}
	}
}

// follow opens the port, and reads it until it fails.
func (s *stream) follow(ctx context.Context, move func(geo.Fix)) error {
	port, err := s.from.open(ctx)
	if err != nil {
		return err
	}
	defer port.Close()
	defer context.AfterFunc(ctx, func() { port.Close() })()
	say(port, s.decoder.greet())

	opened := time.Now()
	var heard, fixed time.Time
	for buf := make([]byte, readSize); ; {
		if err := port.SetReadDeadline(time.Now().Add(retry)); err != nil {
			return errors.New("not a serial port or a FIFO")
		}
		n, from, err := port.receive(buf)
		now := time.Now()
		switch {
		case err == nil:
			heard = now
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return errors.New("disconnected")
		case port.abandoned(min(now.Sub(heard), now.Sub(opened))):
			return errAbandoned
		}

		reports, answer := s.decoder.decode(now, buf[:max(n, 0)], from)
		if fix, ok := s.tracker.latest(now, reports); ok {
			fixed = now
			s.set(now, "")
			move(fix)
		} else if !recent(now, fixed) && now.Sub(opened) > time.Second { // most devices speak each second
			s.set(now, s.trouble(now, heard))
		}
		say(port, answer)
		s.warn()
	}
}

func (s *stream) warn() {
	if d, ok := s.decoder.(doubter); ok {
		if words := d.doubt(); words != "" {
			s.log.Warn(words)
		}
	}
}

func (s *stream) trouble(now, heard time.Time) string {
	switch words := s.decoder.trouble(now); {
	case words != "":
		return words
	case !recent(now, heard):
		return "no data from " + s.from.address
	case s.from.network == "":
		return "unreadable data; check the protocol and the baud rate"
	}
	return "unreadable data; check the protocol and the port"
}

// say writes without holding up the reading for long. What matters is said again if it was lost.
func say(to port, p []byte) {
	if len(p) > 0 && to.SetWriteDeadline(time.Now().Add(retry/5)) == nil {
		to.send(p)
	}
}

// recent reports whether then is within our patience. The zero time is not.
func recent(now, then time.Time) bool { return now.Sub(then) < patience }

// A condition holds the words for Source.Condition, and logs their changes.
type condition struct {
	current atomic.Value // a string

	log    *slog.Logger
	logged string    // the last line's text
	spent  time.Time // when the lines so far would all be out, at one each logInterval
}

func (c *condition) Condition() string {
	words, _ := c.current.Load().(string)
	return words
}

func (c *condition) set(now time.Time, words string) {
	c.current.Store(words)
	level, line := slog.LevelWarn, "no position: "+words
	if words == "" {
		level, line = slog.LevelInfo, "position fixed"
	}
	if c.spent.Before(now) {
		c.spent = now
	}
	if line == c.logged || c.spent.Sub(now) > (logBurst-1)*logInterval {
		return
	}
	c.logged, c.spent = line, c.spent.Add(logInterval)
	c.log.Log(context.Background(), level, line)
}
