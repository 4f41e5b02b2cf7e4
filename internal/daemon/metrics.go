package daemon

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/kimononet/kimono/internal/control"
	"github.com/kimononet/kimono/internal/metrics"
	"github.com/kimononet/kimono/proto"
)

// addMonitoring adds the routes that machines read.
func (d *daemon) addMonitoring(mux *http.ServeMux) {
	mux.HandleFunc("GET /metrics", d.serveMetrics)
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

// serveMetrics gives the node's status as Prometheus reads it.
func (d *daemon) serveMetrics(w http.ResponseWriter, _ *http.Request) {
	s, err := d.currentStatus()
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	var p metrics.Page
	p.Gauge("kimono_info", "The node's ID and protocol.", 1,
		metrics.Label{Name: "id", Value: s.ID.String()}, metrics.Label{Name: "protocol", Value: s.Protocol})
	p.Gauge("kimono_link_up", "Whether the interface is up.", oneIf(s.Link.State == "up"))
	p.Gauge("kimono_neighbors", "Nodes in range.", float64(s.Neighbors))
	p.Gauge("kimono_held_packets", "Packets that wait for a look-up or a path.", float64(s.Held))
	p.Gauge("kimono_range_meters", "The range in use.", s.Range)
	p.Gauge("kimono_fix_fresh", "Whether the node has a current position of its own.", oneIf(s.Fix.State == proto.FixFresh))
	if s.Fix.Age != nil {
		p.Gauge("kimono_fix_age_seconds", "The time since the last fix.", *s.Fix.Age)
	}
	for _, class := range slices.Sorted(maps.Keys(s.Queued)) {
		p.Gauge("kimono_queued_frames", "Frames that wait for the link.", float64(s.Queued[class]), metrics.Label{Name: "class", Value: class})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Counters)) {
		p.Counter("kimono_"+name+"_total", "The counter "+name+" of kimono status.", float64(s.Counters[name]))
	}
	for _, why := range slices.Sorted(maps.Keys(s.Drops)) {
		p.Counter("kimono_drops_total", "Frames and packets dropped.", float64(s.Drops[why]), metrics.Label{Name: "reason", Value: string(why)})
	}
	p.Process()
	p.Send(w)
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
