package position

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

func heartbeatsOnly() map[mavlink.ID]float64 { return map[mavlink.ID]float64{mavlink.Heartbeat: 1} }

func TestAutopilotThatSendsEnoughIsNotSpokenTo(t *testing.T) {
	for _, name := range []string{"ArduPilot", "PX4", "INAV"} {
		f := newFirmware(name)
		if newBench(new(mavlinkDecoder)).fly(time.Minute, f); len(f.heard) > 0 {
			t.Errorf("%s: got %+v, want silence", name, f.heard)
		}
	}
}

func TestRateOfAPositionThatIsNotKnownYetIsNotLowered(t *testing.T) {
	b, f := newBench(new(mavlinkDecoder)), newFirmware("PX4")
	f.fixType, f.flags = 1, 0
	want := maps.Clone(f.rates)
	if b.fly(time.Minute, f); !maps.Equal(f.rates, want) || len(f.heard) == 0 || len(f.heard) > 6 {
		t.Errorf("got the rates %v after %d requests, want %v after a few", f.rates, len(f.heard), want)
	}
}

func TestMissingStreamsAreAskedForAfterEachBootAndNotSaved(t *testing.T) {
	b, f := newBench(new(mavlinkDecoder)), newFirmware("ArduPilot")
	f.system = 7
	want := map[mavlink.ID]float64{mavlink.Heartbeat: 1, mavlink.GlobalPositionInt: 5, mavlink.GPSRawInt: 1, mavlink.EKFStatusReport: 1}
	for range 2 {
		f.only(heartbeatsOnly()).state = stateBoot
		b.fly(8*time.Second, f)
		f.state = stateActive
		if b.fly(askInterval, f).wantTrue(t, 5); !maps.Equal(f.rates, want) || f.saved {
			t.Errorf("got the rates %v, saved %v; want %v, not saved", f.rates, f.saved, want)
		}
	}
	if i := slices.IndexFunc(f.heard, func(m frame) bool { return m.system != 7 || m.payload[30] != 7 || m.payload[31] != 1 }); i >= 0 {
		t.Errorf("got %+v, want requests to system 7 alone", f.heard[i])
	}
}

func TestOldFirmwareIsAskedForItsStreams(t *testing.T) {
	f := newFirmware("ArduPilot").only(heartbeatsOnly())
	f.commands = false
	if newBench(new(mavlinkDecoder)).fly(8*time.Second, f).wantTrue(t, 5); !f.saved || f.rates[mavlink.GPSRawInt] != 1 {
		t.Errorf("got the rates %v, want those of REQUEST_DATA_STREAM", f.rates)
	}
}

func TestSystemZeroIsNeverAsked(t *testing.T) {
	f := newFirmware("Betaflight").only(heartbeatsOnly())
	if newBench(new(mavlinkDecoder)).fly(time.Minute, f); len(f.heard) > 0 {
		t.Errorf("got %+v, which every vehicle would obey", f.heard)
	}
}

func TestMutePortIsListenedToAndThenWokenButNotAsByAGroundStation(t *testing.T) {
	b := newBench(new(mavlinkDecoder))
	if b.after(retryInterval, nil); b.answer != nil {
		t.Errorf("got %x at once, want silence", b.answer)
	}
	b.after(time.Second, nil)
	if got := frames(b.answer); len(got) != 1 || got[0].message != mavlink.Heartbeat || got[0].payload[4] == mavlink.TypeGCS || got[0].fromAutopilot() {
		t.Errorf("got %+v, want only a companion's heartbeat", got)
	}
}
