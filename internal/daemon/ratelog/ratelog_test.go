package ratelog

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestARepeatedMessageIsThinnedAndOthersAreNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // whose clock is virtual
		var out strings.Builder
		log := slog.New(New(slog.NewTextHandler(&out, nil)))
		for range 1000 {
			log.With("interface", "wlan0").Warn("flap")
		}
		log.Info("other")
		<-time.After(period)
		log.Warn("flap")
		got := out.String()
		if strings.Count(got, "flap") != burst+1 || !strings.Contains(got, "other") || !strings.HasSuffix(got, "suppressed=990\n") {
			t.Errorf("got\n%swant ten flaps, the other message, and one more flap that counts the 990", got)
		}
	})
}
