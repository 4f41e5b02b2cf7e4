// Package position tells a node where it is, from a receiver, gpsd, an autopilot or a recorded log.
package position

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// Forms lists what Parse accepts, for help texts and errors.
const Forms = "static:LAT,LON[,ALT], nmea:PATH[@BAUD], nmea:udp:HOST:PORT, nmea:tcp:HOST:PORT, gpsd[:HOST:PORT], " +
	"mavlink:PATH[@BAUD], mavlink:udp:HOST:PORT, mavlink:tcp:HOST:PORT, replay:FILE or none"

// A Source is where a node's fixes come from.
type Source interface {
	// Run calls move with each valid fix, as of the time of the call, and returns when ctx ends.
	// It outlasts every failure of the device, and logs it.
	Run(ctx context.Context, move func(geo.Fix), log *slog.Logger)

	// Condition says in a few words why no fixes come, and is empty while they do.
	// Any goroutine may call it.
	Condition() string

	// Remarks says which vehicle the source follows, where it could be one of several, and what is
	// wrong even if fixes come. Any goroutine may call it.
	Remarks() (following string, warnings []string)

	// String is the source as the user wrote it.
	String() string
}

// Parse returns the source that spec names, in one of the Forms. It opens no device or socket,
// but it does read a log that is to be replayed. An error leaves it to the caller to quote spec.
func Parse(spec string) (Source, error) {
	source, err := parse(strings.TrimSpace(spec))
	if err != nil {
		return nil, err
	}
	return source, nil
}

func parse(spec string) (Source, error) {
	kind, rest, _ := strings.Cut(spec, ":")
	switch kind = strings.ToLower(kind); {
	case kind == "none" && rest == "":
		return none{}, nil
	case kind == "static":
		at, err := geo.ParsePosition(rest)
		return static{spec, at}, err
	case kind == "nmea":
		from, err := parseEndpoint(rest, nmeaBaud, "udp", "tcp")
		return newStream(spec, from, new(nmeaDecoder)), err
	case kind == "gpsd":
		from, err := parseAddress("tcp", cmp.Or(rest, gpsdAddress))
		return newStream(spec, from, new(gpsdDecoder)), err
	case kind == "mavlink":
		return parseMAVLink(spec, rest)
	case kind == "replay":
		return newReplay(spec, rest)
	}
	return nil, errors.New("must be " + Forms)
}

// none is the source of a node that does not know where it is.
type none struct{}

func (none) Run(ctx context.Context, _ func(geo.Fix), _ *slog.Logger) { <-ctx.Done() }
func (none) Condition() string                                        { return "no position source" }
func (none) Remarks() (string, []string)                              { return "", nil }
func (none) String() string                                           { return "none" }

// static is the source of a node that stays where the user says it is.
type static struct {
	spec string
	at   geo.Position
}

func (s static) Condition() string           { return "" }
func (s static) Remarks() (string, []string) { return "", nil }
func (s static) String() string              { return s.spec }

func (s static) Run(ctx context.Context, move func(geo.Fix), _ *slog.Logger) {
	for wait := time.Duration(0); sleep(ctx, wait); wait = time.Second {
		move(geo.Fix{Position: s.at})
	}
}

// sleep waits for d, and reports whether ctx is still alive.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
