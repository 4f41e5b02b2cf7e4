package position

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// staleAfter is how long fixes or data may be missing before Condition reports it. It matches the time
	// for which a router trusts a fix.
	staleAfter = 3 * time.Second

	// retryInterval is the pause before a failed port is opened again, and the longest wait for a read.
	retryInterval = 500 * time.Millisecond

	// readSize holds a full pipe, so that a backlog comes in one read and only its last fix counts.
	readSize = 64 << 10
)

// errReopen closes a silent port. It is not logged, because Condition reports the silence already.
var errReopen = errors.New("abandoned")

// A decoder speaks one protocol. It does no I/O, and is told the time.
type decoder interface {
	// start starts a new connection, and returns what to say first.
	start() []byte

	// decode takes the next bytes, none if the port is silent. It returns the fixes that they
	// complete, and what to answer.
	decode(now time.Time, p []byte, from netip.AddrPort) (reports []report, answer []byte)

	// diagnose says why there is no fix. It is empty if nothing from the peer has been parsed recently.
	diagnose(now time.Time) string
}

// A chooser is a decoder that may have to choose among several vehicles.
type chooser interface {
	// remarks is as Source.Remarks, but a warning may be empty.
	remarks(now time.Time) (following string, warnings []string)
}

// A stream is a Source that reads a device or a socket.
type stream struct {
	spec    string
	from    endpoint
	decoder decoder
	tracker tracker
	tap     Tap // may be nil
	condition
}

func newStream(spec string, from endpoint, d decoder) *stream {
	s := &stream{spec: spec, from: from, decoder: d}
	s.trouble = "waiting for " + from.address
	return s
}

func (s *stream) String() string { return s.spec }

func (s *stream) Run(ctx context.Context, move func(geo.Fix), log *slog.Logger) {
	s.log = log.With("source", s.spec)
	for wait := time.Duration(0); sleep(ctx, wait); wait = retryInterval {
		if err := s.follow(ctx, move); ctx.Err() == nil && !errors.Is(err, errReopen) {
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
	defer s.remark(time.Time{}, "")
	defer context.AfterFunc(ctx, func() { port.Close() })()
	out := &writer{port: port}
	_ = out.send(s.decoder.start(), netip.AddrPort{})
	if s.tap != nil {
		defer s.tap.Connect(out.send, s.from.baud)()
	}

	opened := time.Now()
	var heard, fixed, reviewed time.Time
	for buf := make([]byte, readSize); ; {
		if err := port.SetReadDeadline(time.Now().Add(retryInterval)); err != nil {
			return errors.New("not a serial port or a FIFO")
		}
		n, from, err := port.receive(buf)
		now := time.Now()
		switch {
		case err == nil:
			heard = now
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return errors.New("disconnected")
		case port.shouldReopen(min(now.Sub(heard), now.Sub(opened))):
			return errReopen
		}

		reports, answer := s.decoder.decode(now, buf[:max(n, 0)], from)
		if fix, ok := s.tracker.latest(now, reports); ok {
			fixed = now
			s.set(now, "")
			move(fix)
		} else if !recent(now, fixed) && now.Sub(opened) > time.Second { // most devices speak each second
			s.set(now, s.diagnose(now, heard))
		}
		_ = out.send(answer, from)
		if now.Sub(reviewed) >= retryInterval {
			reviewed = now
			s.review(now, port)
		}
		if s.tap != nil {
			s.tap.Receive(buf[:max(n, 0)], from)
		}
	}
}

// review gathers the remarks of the decoder, the tracker and the port.
func (s *stream) review(now time.Time, from port) {
	var following string
	var warnings []string
	if d, ok := s.decoder.(chooser); ok {
		following, warnings = d.remarks(now)
	}
	if p, ok := from.(serialPort); ok {
		warnings = append(warnings, p.Warning())
	}
	s.remark(now, following, append(warnings, s.tracker.warning())...)
}

func (s *stream) diagnose(now, heard time.Time) string {
	switch text := s.decoder.diagnose(now); {
	case text != "":
		return text
	case !recent(now, heard):
		return "no data from " + s.from.address
	case s.from.network == "":
		return "unreadable data; check the protocol and the baud rate"
	}
	return "unreadable data; check the protocol and the port"
}

// recent reports whether then is less than staleAfter ago. The zero time is not.
func recent(now, then time.Time) bool { return now.Sub(then) < staleAfter }

// Path is the serial port, pty or FIFO that a source reads, or empty if it reads none.
func Path(source Source) string {
	if s, ok := source.(*stream); ok && s.from.network == "" {
		return s.from.address
	}
	return ""
}
