package position

import (
	"encoding/binary"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// wantRemarks takes the ends of what the decoder follows, and the starts of its warnings.
func (b *bench) wantRemarks(t *testing.T, following string, warnings ...string) {
	t.Helper()
	gotFollowing, got := b.decoder.(chooser).remarks(b.now)
	ok := strings.HasSuffix(gotFollowing, following) && len(got) == len(warnings)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.HasPrefix(got[i], warnings[i])
	}
	if !ok {
		t.Errorf("got %q with the warnings %q, want %q with %q", gotFollowing, got, following, warnings)
	}
}

func (f flight) wantTrue(t *testing.T, fixes int) {
	t.Helper()
	if f.fixes < fixes || f.worst > 0.1 {
		t.Errorf("got %d fixes, up to %.1f m from the aircraft; want at least %d true ones", f.fixes, f.worst, fixes)
	}
}

func (f flight) wantNone(t *testing.T) {
	t.Helper()
	if f.fixes > 0 {
		t.Errorf("got %d fixes, up to %.0f m from the aircraft; want none", f.fixes, f.worst)
	}
}

func TestEveryFirmwareGivesItsTrueVelocityAndStatedAccuracy(t *testing.T) {
	for name, c := range map[string]struct {
		accuracy float64
		warning  string
	}{
		"ArduPilot": {1.5, ""}, "PX4": {0.5, ""}, "Betaflight": {1.5, "the stated velocity"}, "INAV": {1.5, "the stated climb"},
	} {
		b := newBench(new(mavlinkDecoder))
		got := b.fly(5*time.Second, newFirmware(name))
		got.wantTrue(t, 9)
		if !strings.HasSuffix(motion(got.last, true), "speed 15 course 90 climb 3") || got.last.Accuracy != c.accuracy {
			t.Errorf("%s: got %s within %v m, want 15 m/s east and 3 m/s up, within %v m", name, motion(got.last, true), got.last.Accuracy, c.accuracy)
		}
		if w := b.warning(); !strings.HasPrefix(w, c.warning) || c.warning == "" && w != "" {
			t.Errorf("%s: got the warning %q, want %q", name, w, c.warning)
		}
	}
}

func TestFrozenPositionIsNoFix(t *testing.T) {
	for _, name := range []string{"ArduPilot", "Betaflight", "INAV"} {
		t.Run(name, func(t *testing.T) {
			b, f := newBench(new(mavlinkDecoder)), newFirmware(name)
			b.fly(5*time.Second, f).wantTrue(t, 9)
			f.fixType, f.flags = 1, ekfUnaided
			b.fly(time.Second/2, f)
			b.fly(time.Minute, f).wantNone(t)
			b.wantTrouble(t, "no fix: the autopilot's GPS has none")
			newBench(new(mavlinkDecoder)).fly(time.Minute, f).wantNone(t) // a node that starts now
			f.fixType, f.flags = gpsFix3D, ekfNavigating
			b.fly(5*time.Second, f).wantTrue(t, 6)
		})
	}
}

func TestEstimateThatIsGoodWithoutGPSStaysInUse(t *testing.T) {
	for _, name := range []string{"ArduPilot", "PX4"} {
		b, f := newBench(new(mavlinkDecoder)), newFirmware(name)
		b.fly(2*time.Second, f)
		f.fixType, f.flags = gpsAbsent, ekfReckoning
		b.fly(30*time.Second, f).wantTrue(t, 60)
		b.wantRemarks(t, "system 1, component 1, by its estimate, without GPS")
	}
}

func TestGPSStandsInForAnEstimateThatHasStrayed(t *testing.T) {
	b, f := newBench(new(mavlinkDecoder)), newFirmware("ArduPilot")
	f.flags, f.rates[mavlink.GlobalPositionInt] = ekfUnaided, 0
	f.commands, f.state = false, stateBoot
	b.fly(4*time.Second, f)
	b.play(t, []exchange{{0, hovering(1), "none"}})
	b.fly(time.Second, f).wantTrue(t, 2)
	b.wantRemarks(t, "by its GPS alone")
}

func TestTrueCauseIsNamed(t *testing.T) {
	type rates = map[mavlink.ID]float64
	for want, prepare := range map[string]func(f *firmware){
		"no fix: the autopilot's GPS has none":         func(f *firmware) { f.fixType, f.flags = 1, ekfUnaided&^goodVelocity },
		"no fix: the autopilot finds no GPS receiver":  func(f *firmware) { f.fixType, f.flags = gpsAbsent, 0 },
		"no fix: the autopilot's estimator has no":     func(f *firmware) { f.flags, f.rates[mavlink.GPSRawInt] = 0, 0 },
		"the autopilot has only a local position":      func(f *firmware) { f.fixType, f.flags, f.noOrigin = gpsAbsent, ekfReckoning, true },
		"the autopilot has only a local position; giv": func(f *firmware) { f.only(rates{mavlink.Heartbeat: 1, mavlink.LocalPositionNED: 5}).state = stateBoot },
		"heartbeat, no position":                       func(f *firmware) { f.only(rates{mavlink.Heartbeat: 1}).state = stateBoot },
		"no fix":                                       func(f *firmware) { f.only(rates{mavlink.HighLatency2: 0.2}).fixType = 1 },
	} {
		b, f := newBench(new(mavlinkDecoder)), newFirmware("PX4")
		prepare(f)
		b.fly(19*time.Second, f).wantNone(t)
		b.wantTrouble(t, want)
	}
}

func TestLesserMessagesGiveAFix(t *testing.T) {
	for basis, c := range map[string]struct {
		message        mavlink.ID
		rate, accuracy float64
	}{"by its GPS alone": {mavlink.GPSRawInt, 2, 1.5}, "by HIGH_LATENCY2": {mavlink.HighLatency2, 0.2, 2.1}} {
		b, f := newBench(new(mavlinkDecoder)), newFirmware("PX4").only(map[mavlink.ID]float64{c.message: c.rate})
		got := b.fly(24*time.Second, f)
		got.wantTrue(t, int(20*c.rate))
		if !strings.HasSuffix(motion(got.last, true), "speed 15 course 90 climb 3") || got.last.Accuracy != c.accuracy {
			t.Errorf("%s: got %s within %v m", basis, motion(got.last, true), got.last.Accuracy)
		}
		if b.wantRemarks(t, basis); c.message == mavlink.HighLatency2 {
			b.wantTrouble(t, "only HIGH_LATENCY2")
		}
	}
}

func TestPositionThatNothingVouchesForIsUsedWithAWarning(t *testing.T) {
	b := newBench(new(mavlinkDecoder))
	b.fly(11*time.Second, newFirmware("ArduPilot").only(map[mavlink.ID]float64{mavlink.GlobalPositionInt: 2})).wantTrue(t, 15)
	b.wantRemarks(t, "by its estimate", "the autopilot reports neither")
}

// One log's estimator never reports a position, and the other's not for its first 32 s. Both have a GPS fix.
// Three of the first log's positions come after newer ones.
func TestRealAutopilotsAreBelieved(t *testing.T) {
	for name, want := range map[string]int{"vtol-v1": 807 - 3, "rover-v2-boot-cut": 906} {
		b, got := newBench(new(mavlinkDecoder)), 0
		for raw := must(os.ReadFile(testenv.Sample(t, "mavlink/"+name+".tlog"))); ; {
			f, start, end, ok := nextFrame(raw)
			if !ok {
				break
			}
			if start >= 8 {
				b.now = time.UnixMicro(int64(binary.BigEndian.Uint64(raw[start-8:])))
			}
			fix, ok := b.after(0, raw[start:end])
			if ok && f.message == mavlink.GlobalPositionInt && fix.Accuracy > 0 {
				got++
			}
			if _, warnings := b.decoder.(chooser).remarks(b.now); len(warnings) > 0 || b.warning() != "" {
				t.Fatalf("%s, after %d fixes: got the warnings %q and %q", name, got, warnings, b.warning())
			}
			raw = raw[end:]
		}
		if got != want {
			t.Errorf("%s: got %d fixes, want %d", name, got, want)
		}
	}
}

func TestTlogHoldsOnlyThePositionsThatWereGood(t *testing.T) {
	for wantWarning, f := range map[string]*firmware{
		"system 1 sent 19 positions while it had no fix, and they are left out": newFirmware("ArduPilot"),
		"": newFirmware("PX4").only(map[mavlink.ID]float64{mavlink.GPSRawInt: 2}),
	} {
		var raw []byte
		for at := time.Duration(0); at < 20*time.Second; at += tick {
			if at == 10*time.Second {
				f.fixType, f.flags = 1, ekfUnaided
			}
			for _, m := range frames(f.step()) {
				raw = m.appendTo(binary.BigEndian.AppendUint64(raw, uint64(1717243200e6+at.Microseconds())))
			}
		}
		log := must(ParseLog(raw))
		if got, warning := len(log.Flights[0].Samples), strings.Join(log.Warnings, "; "); got < 20 || got > 21 || warning != wantWarning {
			t.Errorf("%s: got %d fixes and the warning %q, want those of 10 s and %q", f.name, got, warning, wantWarning)
		}
	}
}
