// Package monitor is a node's HTTP server: the live map, /metrics and /healthz.
package monitor

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/ui/livemap"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

// A Status returns the node's present status. It fails if the node has stopped.
type Status func() (*control.Status, error)

// Listen claims the address and sets the routes. The caller must Serve or Close.
func Listen(address string, status Status, swarm func() (livemap.Swarm, error)) (*web.Server, error) {
	s, err := web.Listen(address)
	if err != nil {
		return nil, err
	}
	s.Show(livemap.New(swarm))
	s.Mux.Handle("GET /metrics", metrics(status).handler())
	s.Mux.HandleFunc("GET /healthz", status.serveHealth)
	return s, nil
}

// Serve answers requests until ctx ends. It only logs a failure, because an aircraft needs its mesh more than its map.
func Serve(ctx context.Context, s *web.Server, log *slog.Logger) {
	log.Info("the live map is up", "url", s.URL())
	if err := s.Serve(ctx); err != nil {
		log.Error("the live map has stopped", "error", err)
	}
}

// serveHealth says whether the node could carry traffic. A node that is alone, or has no fix, is healthy.
func (status Status) serveHealth(w http.ResponseWriter, _ *http.Request) {
	switch s, err := status(); {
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

// maxScrapes is how many requests for metrics are served at once. Others get 503.
const maxScrapes = 4

// metrics is the node's status, as Prometheus reads it. It describes no series beforehand, since
// drop reasons come and go.
type metrics Status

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
	emit(gauge, "faults", "The faults that kimono status lists.", float64(len(s.Faults)), nil)
	emit(gauge, "held_packets", "Packets that wait for a look-up or a path.", float64(s.Held), nil)
	emit(gauge, "range_meters", "The range in use.", s.Range, nil)
	emit(gauge, "fix_fresh", "Whether the node has a current position of its own.", oneIf(s.Fix.State == proto.FixFresh), nil)
	emit(gauge, "radio_closed", "Whether only the mesh's frames pass the interface.", oneIf(s.Link.Closed), nil)
	emit(counter, "radio_blocked_frames_total", "Frames that the closed radio blocked, in both directions.", float64(s.Link.Blocked), nil)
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
