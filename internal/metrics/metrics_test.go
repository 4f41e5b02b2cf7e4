package metrics

import (
	"math"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// scrape reads a page as Prometheus would.
func scrape(t *testing.T, p *Page) map[string]*dto.MetricFamily {
	answer := httptest.NewRecorder()
	p.Send(answer)
	if got := expfmt.ResponseFormat(answer.Header()).FormatType(); got != expfmt.TypeTextPlain {
		t.Fatalf("got the format %v from %v, want plain text", got, answer.Header())
	}
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(answer.Body)
	if err != nil {
		t.Fatalf("%v in\n%s", err, p.text.String())
	}
	return families
}

func TestPrometheusReadsBackAnyLabelAndValue(t *testing.T) {
	const help = "two\nlines, a \\ and a \""
	for _, text := range []string{"", "plain", `"} 1` + "\nforged 2", `\`, `\n`, "é\r\t\x00", "\xff"} {
		for _, value := range []float64{0, -1.5, 1 << 53, 1e-9, math.Inf(1)} {
			var p Page
			p.Gauge("a", help, value, Label{"first", text}, Label{"second", "2"})
			p.Gauge("a", help, 7, Label{"first", "other"})
			p.Counter("b_total", help, 8)
			families := scrape(t, &p)
			a, b := families["a"], families["b_total"]
			if len(families) != 2 || len(a.GetMetric()) != 2 || a.GetHelp() != help || b.GetMetric()[0].GetCounter().GetValue() != 8 {
				t.Fatalf("got %v, want two samples of a, and a counter of 8", families)
			}
			m := a.GetMetric()[0]
			if m.GetGauge().GetValue() != value || m.GetLabel()[0].GetValue() != strings.ToValidUTF8(text, "\uFFFD") {
				t.Errorf("got %v, want %q and %v", m, text, value)
			}
		}
	}
}

func TestTheProcessIsDescribedAsPrometheusWould(t *testing.T) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	theirs, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var p Page
	p.Process()
	ours := scrape(t, &p)

	// How far the two readings may differ: enough for the time between them, but not for a wrong unit.
	slack := map[string]float64{
		"process_start_time_seconds": 60, "process_cpu_seconds_total": 5, "process_resident_memory_bytes": 8e6,
		"process_open_fds": 2, "process_max_fds": 0, "go_memstats_heap_alloc_bytes": 8e6, "go_goroutines": 8,
	}
	value := func(f *dto.MetricFamily) float64 {
		return f.GetMetric()[0].GetGauge().GetValue() + f.GetMetric()[0].GetCounter().GetValue()
	}
	for _, want := range theirs {
		name := want.GetName()
		if got, ok := ours[name]; ok {
			if got.GetType() != want.GetType() || value(got) <= 0 || math.Abs(value(got)-value(want)) > slack[name] {
				t.Errorf("got %v, want about %v", got, want)
			}
			delete(slack, name)
		}
	}
	if len(slack) > 0 {
		t.Errorf("got no %v", slack)
	}
}
