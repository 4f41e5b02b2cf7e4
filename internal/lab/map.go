package lab

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/ui/livemap"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

// The lab's map asks the daemons over their control sockets, so it puts nothing on the air.
const (
	askInterval  = time.Second
	askAtOnce    = 16
	replyTimeout = 3 * askInterval
)

// A watcher keeps the latest report of each node. livemap.Map calls look from one goroutine at a time.
type watcher struct {
	lab      *Lab
	askedAt  time.Time
	protocol string
	reports  map[int]survey.Report
}

// showMap serves the live map until the lab ends.
func (l *Lab) showMap() {
	w := &watcher{lab: l, protocol: "another daemon", reports: map[int]survey.Report{}}
	l.server.Show(livemap.New(w.look))
	if err := l.server.Serve(l.ended); err != nil {
		fmt.Fprintln(l.config.News, err)
	}
}

// listenHTTP claims the map's address, if the lab is to have a map.
func (l *Lab) listenHTTP() (err error) {
	if l.config.HTTP != "" {
		l.server, err = web.Listen(l.config.HTTP)
	}
	return err
}

// MapURL is where the live map is, or empty.
func (l *Lab) MapURL() string {
	if l.server == nil {
		return ""
	}
	return l.server.URL()
}

func (w *watcher) look() (livemap.Swarm, error) {
	if time.Since(w.askedAt) >= askInterval {
		w.askedAt = time.Now()
		w.askAll()
	}
	return livemap.Swarm{
		Title: "Lab " + w.lab.config.Name, Protocol: w.protocol, Now: time.Now(), Patience: replyTimeout,
		Reports: slices.Collect(maps.Values(w.reports)),
	}, nil
}

func (w *watcher) askAll() {
	ctx, cancel := context.WithTimeout(w.lab.ended, replyTimeout)
	defer cancel()
	nodes := w.lab.Nodes()
	replies := make([]control.Reply, len(nodes))
	var asking errgroup.Group
	asking.SetLimit(askAtOnce)
	for i, n := range nodes {
		if n.State == Running && w.lab.config.Daemon == "" {
			asking.Go(func() error { replies[i] = ask(ctx, w.lab.Socket(n.Number)); return nil })
		}
	}
	_ = asking.Wait() // a daemon that does not answer is shown as silent
	for i, n := range nodes {
		if status := replies[i].Status; status != nil {
			w.reports[n.Number], w.protocol = reportOf(&n, status, replies[i].Neighbors), status.Protocol
		} else if w.lab.config.Daemon != "" && (n.State == Running || n.State == Exited) {
			w.reports[n.Number] = w.lab.truthOf(&n)
		}
	}
}

// ask gets a daemon's status and its neighbours, or neither.
func ask(ctx context.Context, socket string) control.Reply {
	reply, err := control.Call(ctx, socket, control.Request{Op: control.OpNeighbors})
	if err != nil {
		return control.Reply{}
	}
	status, _ := control.Call(ctx, socket, control.Request{Op: control.OpStatus})
	reply.Status = status.Status
	return reply
}

func reportOf(n *Node, s *control.Status, neighbors []control.Neighbor) survey.Report {
	count := func(name string) uint32 { return uint32(s.Counters[name]) }
	r := survey.Report{
		ID: n.ID, At: time.Now(), Address: n.Address, FixState: proto.FixNone, Range: s.Range, Drops: s.Drops,
		Traffic: survey.Traffic{
			DataFrames: count("data_frames_sent"), ControlFrames: count("control_frames_sent"),
			Bytes: count("bytes_sent"), Delivered: count("packets_delivered"),
		},
	}
	r.Run.Name = s.Name
	if m := s.Fix.Motion; m != nil {
		r.FixState, r.Fix.Lat, r.Fix.Lon, r.Fix.Speed, r.Fix.Bearing = s.Fix.State, m.Lat, m.Lon, m.Speed, m.Course*math.Pi/180
		if m.Alt != nil {
			r.Fix.Alt, r.Fix.HasAlt = *m.Alt, true
		}
	}
	for _, neighbor := range neighbors {
		if neighbor.InRange {
			r.Links = append(r.Links, survey.Link{To: neighbor.ID, Rate: neighbor.Rate, Loss: neighbor.Loss})
		}
	}
	return r
}

// truthOf stands in for the report of a daemon that is not ours: the lab's own view of the node.
func (l *Lab) truthOf(n *Node) survey.Report {
	r := survey.Report{
		ID: n.ID, At: time.Now(), Address: n.Address, FixState: proto.FixFresh, Range: l.config.Range,
		Traffic: survey.Traffic{DataFrames: uint32(n.Frames), Bytes: uint32(n.Bytes)},
	}
	for _, other := range n.InRange {
		r.Links = append(r.Links, survey.Link{To: ID(other)})
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	r.Fix = l.config.Flight.Plane.Fix(l.nodes[n.Number-1].plan.Track.At(l.Now()))
	return r
}
