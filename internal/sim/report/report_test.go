package report

import (
	"bytes"
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// run has 100 packets, of which the nth to be delivered takes n milliseconds, or 20 n as video.
func run(protocol, value string, seed uint64, delivered int64) Run {
	r := Run{Label: Label{protocol, `=odd, "name"`, "setup" + value, "speed", value}, Seed: seed}
	for i, c := range r.counters() {
		*c.field = int64(i + 1)
	}
	r.Sent, r.Delivered, r.Held, r.Drops = 100, delivered, 0, map[string]int64{"loop": 100 - delivered}
	video := r.Kinds.Of("video")
	r.Measured, r.Airtime, video.Sent, video.Bytes, video.Airtime = 2e6, 1e6, 100, 5000*delivered, 5e5
	for n := range delivered {
		r.Latency.Record(time.Duration(n+1) * time.Millisecond)
		video.Deliver(time.Duration(n+1) * 20 * time.Millisecond)
	}
	video.NoteFlow(100, delivered)
	return r
}

func sum(t *testing.T, runs ...Run) []Summary {
	t.Helper()
	var tally Tally
	for _, r := range runs {
		if err := tally.Add(r); err != nil {
			t.Fatal(err)
		}
	}
	return tally.Summaries()
}

func written(t *testing.T, asCSV bool, runs ...Run) string {
	t.Helper()
	var text bytes.Buffer
	w := NewWriter(&text, asCSV)
	for _, r := range runs {
		if err := w.Write(r); err != nil {
			t.Fatal(err)
		}
	}
	return text.String()
}

func merge(t *testing.T, text string) ([]Summary, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var tally Tally
	err := tally.AddFile(path)
	return tally.Summaries(), err
}

func TestTheIntervalIsOverRuns(t *testing.T) {
	// The mean is 0.8 and the standard deviation 0.1 √2, and t is 2.571 at five degrees of freedom.
	var runs []Run
	for seed, delivered := range []int64{60, 70, 80, 80, 90, 100} {
		runs = append(runs, run("a", "1", uint64(seed), delivered))
	}
	if s, want := sum(t, runs...)[0], 2.571*0.1*math.Sqrt2/math.Sqrt(6); s.Delivery != 0.8 || math.Abs(s.DeliveryCI95-want) > 5e-4 {
		t.Errorf("got %v ± %v, want 0.8 ± %v", s.Delivery, s.DeliveryCI95, want)
	}
	if s := sum(t, runs[0])[0]; s.DeliveryCI95 != 1 || s.DeliveryText() != "60.0%" {
		t.Errorf("one run gives ± %v, shown as %s; want no interval", s.DeliveryCI95, s.DeliveryText())
	}
}

func TestLatencyPercentiles(t *testing.T) {
	if s := sum(t, run("a", "1", 1, 100))[0]; s.LatencyP50 != 50 || s.LatencyP90 != 90 || s.LatencyP99 != 99 {
		t.Errorf("got %v, %v and %v ms, want 50, 90 and 99", s.LatencyP50, s.LatencyP90, s.LatencyP99)
	}
	var h Histogram
	if h.Record(1234567 * time.Microsecond); h.quantile(0.5) != 1230 {
		t.Errorf("got %v ms, want 1230", h.quantile(0.5))
	}
}

func TestAKindsSharesAreOfThePacketsSent(t *testing.T) {
	s := sum(t, run("a", "1", 1, 100), run("a", "1", 2, 0))[0]
	want := []KindSummary{{
		Kind: "video", Sent: 200, Delivery: 0.5, In100ms: 0.025, In250ms: 0.06, In1s: 0.25, WorstFlow: 0.5,
		LatencyP50: 1000, LatencyP99: 1980, Goodput: 1, Airtime: 0.25,
	}}
	if !slices.Equal(s.Kinds, want) || s.Airtime != 0.5 {
		t.Errorf("got %+v and an airtime of %v, want %+v and 0.5", s.Kinds, s.Airtime, want)
	}
}

func TestTheWorstFlowHasTheLeastShare(t *testing.T) {
	var k KindCounts
	for _, flow := range [][2]int64{{10, 10}, {100, 20}, {10, 5}} {
		k.NoteFlow(flow[0], flow[1])
	}
	if k.WorstSent != 100 || k.WorstDelivered != 20 {
		t.Errorf("got %d of %d, want 20 of 100", k.WorstDelivered, k.WorstSent)
	}
}

func TestALossNeverShowsAsAHundredPercent(t *testing.T) {
	if almost, all := Percent(0.99999), Percent(1); almost != "99.9%" || all != "100.0%" {
		t.Errorf("got %s and %s", almost, all)
	}
}

func TestMergedRunsSumAsOneJobsDo(t *testing.T) {
	a1, b1, a2, b2, fast := run("a", "5", 1, 97), run("b", "5", 1, 0), run("a", "5", 2, 31), run("b", "5", 2, 100), run("a", "9", 1, 7)
	want := sum(t, a1, b1, a2, b2, fast)
	for name, text := range map[string]string{
		"JSON":       written(t, false, a2, fast, b2, b1, a1),
		"joined CSV": written(t, true, a2, fast) + written(t, true, b2, b1, a1),
		"both":       "\ufeff" + strings.ReplaceAll(written(t, true, a1, b1)+"\n"+written(t, false, a2, b2, fast), "\n", "\r\n"),
	} {
		if got, err := merge(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
	if text := written(t, true, a1); !strings.Contains(text, `"'=odd`) {
		t.Errorf("a spreadsheet would run a name in %s", text)
	}
}

func TestMergeRefusesWhatWouldMislead(t *testing.T) {
	one, other, edited := run("a", "5", 1, 90), run("b", "5", 1, 90), run("a", "5", 2, 90)
	other.Setup, edited.Sent = "another", 99
	var summary bytes.Buffer
	if err := WriteJSON(&summary, sum(t, one)); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		written(t, false, one, one):                       "f:2: seed 1 of a is there twice",
		written(t, false, one, other):                     "f:2: seed 1 of b was run with other settings",
		written(t, true, edited):                          "f:2: its packets do not add up",
		written(t, false, one)[:200]:                      "f:1: not a whole run",
		written(t, true, one)[:600]:                       "f:2: ",
		`{"protocol":"a","setup":"x","kinds":{"v":null}}`: "f:1: not a whole run",
		summary.String():                                  "f:1: not a whole run",
		"\n":                                              "f: has no runs",
		`{"protocol":"\u001b[2J","setup":"x"}`:            "f:1: not a whole run",
	} {
		if _, err := merge(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestAChartIsToScaleAndKeepsNamesAsText(t *testing.T) {
	const name = "<b>&"
	summaries := sum(t, run(name, "1m", 1, 50), run(name, "1m", 2, 60), run("b", "1m", 1, 0), run(name, "500ms", 1, 90))
	c := Chart(summaries, Metrics()[0])
	if c.X[0].At != 0.5 || c.X[1].At != 60 || c.Series[0].Y[0] != 90 || !math.IsNaN(c.Series[1].Y[0]) || len(c.Series) != 4 {
		t.Errorf("got %+v", c)
	}
	for _, m := range Metrics() {
		var svg struct {
			Text []string `xml:"text"`
		}
		text := Chart(summaries, m).SVG()
		if err := xml.Unmarshal(text, &svg); err != nil || !slices.Contains(svg.Text, name) || bytes.Contains(text, []byte("NaN")) {
			t.Errorf("%s: %v in\n%s", m.Name, err, text)
		}
	}
}
