package protocols

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAnOptionAppliesToTheProtocolsThatKnowIt(t *testing.T) {
	var first Options
	if err := first.Set("local-repair=off, Hello_Interval = 2s"); err != nil {
		t.Fatal(err)
	}
	second := first
	if err := second.Set("hello-interval=3s"); err != nil {
		t.Fatal(err)
	}
	if got, want := first.String()+" "+second.String(), "hello-interval=2s,local-repair=off hello-interval=3s,local-repair=off"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for name, want := range map[string]time.Duration{"aodv": 3 * time.Second, "gpsr": time.Minute} {
		r, err := New(name, proto.Config{ID: 1, Range: 150, Beacon: time.Minute, Rand: rand.New(rand.NewPCG(1, 1)), Options: second})
		if err != nil || r.State(0).Beacon != want {
			t.Errorf("%s: got %v, want an interval of %v", name, err, want)
		}
	}
	if got := second.Unused("gpsr"); !slices.Equal(got, []string{"hello-interval", "local-repair"}) || len(second.Unused("aodv")) > 0 {
		t.Errorf("got %v unused by gpsr and %v by aodv, want both and none", got, second.Unused("aodv"))
	}
}

func TestABadOptionSaysWhatWouldDo(t *testing.T) {
	for text, want := range map[string]string{
		"local-repair":     "must be KEY=VALUE",
		"local-repair=2":   "must be on or off",
		"hello-loss=2.5":   "must be a whole number from 2 to 10",
		"hello-interval=5": "must be a duration from 50ms",
		"hellos=":          "must be one of auto, always",
		"repair=off":       `no protocol has the option "repair": choose from `,
	} {
		var o Options
		if err := o.Set("hellos=always," + text); err == nil || !strings.HasPrefix(err.Error(), want) || o != nil {
			t.Errorf("%s: got %v and %v, want %s", text, o, err, want)
		}
	}
}
