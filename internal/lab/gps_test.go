package lab

import (
	"context"
	"log/slog"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/proto/geo"
)

func TestTheDaemonReadsWhatTheReceiverSays(t *testing.T) {
	for _, at := range []geo.Position{
		{Lat: 47.3977123, Lon: 8.5456456, Alt: 512.25},
		{Lat: -33.9999999999, Lon: -179.9999999, Alt: -20},
		{Lat: 5.0000123, Lon: -0.0000456},
	} {
		at.HasAlt = true
		want := geo.Fix{Position: at, Velocity: geo.Velocity{Speed: 15, Bearing: 6.2}}
		got := throughFIFO(t, want)
		if !got.HasAlt || geo.Distance(got.Position, at) > 0.002 || math.Abs(got.Speed-15) > 0.001 || math.Abs(got.Bearing-6.2) > 1e-4 {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

// throughFIFO is what the daemon's own reader makes of a fix, once it has seen a few.
func throughFIFO(t *testing.T, fix geo.Fix) (got geo.Fix) {
	gps, err := newReceiver(filepath.Join(t.TempDir(), "gps"))
	must(t, err)
	defer gps.close()
	source, err := position.Parse("nmea:" + gps.path)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	fixes := make(chan geo.Fix, 10_000)
	go source.Run(ctx, func(f geo.Fix) { fixes <- f }, slog.New(slog.DiscardHandler))
	testenv.Eventually(t, "fixes come", func() bool {
		gps.report(fix, true, time.Now())
		return len(fixes) >= 5
	})
	for range 5 {
		got = <-fixes
	}
	return got
}

func TestAReceiverWithoutAFixSaysSo(t *testing.T) {
	got := string(sentences(geo.Fix{}, false, time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)))
	if !strings.HasPrefix(got, "$GPRMC,030405.000,V,,,,,,,020126,") || !strings.Contains(got, "\r\n$GPGGA,030405.000,,,,,0,") {
		t.Errorf("got %q, want a void RMC and a GGA of quality 0", got)
	}
}
