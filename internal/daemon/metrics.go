package daemon

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/proto"
)

// maxScrapes is how many requests for metrics are served at once. Others get 503.
const maxScrapes = 4

// addMonitoring adds the routes that machines read.
func (d *daemon) addMonitoring(mux *http.ServeMux) {
	mux.Handle("GET /metrics", metrics(d.currentStatus).handler())
	mux.HandleFunc("GET /healthz", d.serveHealth)
}

func (d *daemon) currentStatus() (*control.Status, error) {
	n := d.node.Load()
	s, err := n.engine.Snapshot()
	if err != nil {
		return nil, fmt.Errorf("the node has %w", err)
	}
	return n.status(&s), nil
}

// serveHealth says whether the node could carry traffic. One that is alone, or has no fix, can.
func (d *daemon) serveHealth(w http.ResponseWriter, _ *http.Request) {
	switch s, err := d.currentStatus(); {
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case s.Link.State != "up":
		http.Error(w, s.Link.Interface+": "+s.Link.State, http.StatusServiceUnavailable)
	case s.Link.RadioNote != "":
		http.Error(w, s.Link.RadioNote, http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

// metrics is the node's status, as Prometheus reads it. It describes nothing beforehand, since
// drop reasons come and go.
type metrics func() (*control.Status, error)

// handler does not compress the page, since gzip would take a megabyte of memory for each request.
func (m metrics) handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(m, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true})
}

func (metrics) Describe(chan<- *prometheus.Desc) {}

func (m metrics) Collect(out chan<- prometheus.Metric) {
	s, err := m()
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	emit := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("kimono_"+name, help, nil, labels), kind, value)
	}
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	emit(gauge, "info", "The node's ID and protocol.", 1, prometheus.Labels{"id": s.ID.String(), "protocol": s.Protocol})
	emit(gauge, "link_up", "Whether the interface is up.", oneIf(s.Link.State == "up"), nil)
	emit(gauge, "neighbors", "Nodes in range.", float64(s.Neighbors), nil)
	emit(gauge, "held_packets", "Packets that wait for a look-up or a path.", float64(s.Held), nil)
	emit(gauge, "range_meters", "The range in use.", s.Range, nil)
	emit(gauge, "fix_fresh", "Whether the node has a current position of its own.", oneIf(s.Fix.State == proto.FixFresh), nil)
	if s.Fix.Age != nil {
		emit(gauge, "fix_age_seconds", "The time since the last fix.", *s.Fix.Age, nil)
	}
	for class, n := range s.Queued {
		emit(gauge, "queued_frames", "Frames that wait for the link.", float64(n), prometheus.Labels{"class": class})
	}
	for name, n := range s.Counters {
		emit(counter, name+"_total", "The counter "+name+" of kimono status.", float64(n), nil)
	}
	for why, n := range s.Drops {
		emit(counter, "drops_total", "Frames and packets dropped.", float64(n), prometheus.Labels{"reason": string(why)})
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
