// Package lab runs real daemons on one computer. Each node is a machine made of namespaces, with a
// radio that reaches only the nodes in range, and a GPS receiver that follows the node's flight.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/ui/web"
)

// MaxNodes is the most that a lab has. They are numbered from 1.
const MaxNodes = bpf.MaxRadios

// Config describes a lab.
type Config struct {
	Name    string // tells it from the others on this computer
	Flight  *scenario.Flight
	GPSRate float64 // fixes a second; zero for defaultGPSRate

	Air      string  // Disc or NS3; empty for Disc
	Range    float64 // metres; on NS3, where the lowest bit rate begins to fail
	Loss     float64 // the chance that a node within range misses a frame
	Rate     uint64  // on Disc, the bits a second that each radio can send; zero for no limit
	Exponent float64 // on NS3, that of path loss; zero for defaultExponent
	Fading   float64 // on NS3, Nakagami's m; zero for none

	Kimono    string           // the path of the kimono program
	Flags     []string         // for each node's "kimono up"
	NodeFlags map[int][]string // and after them, for the node of that number
	Key       bool             // each "kimono up" gets the same new key
	Daemon    string           // a shell command to run in place of "kimono up"; see expand
	Control   bool             // the lab sets each kernel's routes itself, so Daemon should do nothing

	Pcap     string    // a file for every frame on the air
	Logs     string    // a directory for the daemons' output, which otherwise goes with the lab
	HTTP     string    // the HOST:PORT of the live map, if there is to be one
	News     io.Writer // is told when a daemon fails, or ns-3 falls behind
	Progress io.Writer // is told why a start takes long
}

// A Lab is a running lab. Its methods may be called from any goroutine.
type Lab struct {
	config   Config
	dir      *directory
	air      *air
	backbone *ethernetSwitch // nil unless a node is on the backbone
	capture  *recorder
	server   *web.Server
	began    time.Time

	ended   context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
	close   func() error // calls tearDown once

	mu      sync.Mutex // guards the rest, and all that changes in a node
	nodes   []*node
	started bool  // Start has returned
	failure error // the first
}

// Start builds a lab, begins its flight, and returns when the daemons are running.
func Start(ctx context.Context, c Config) (*Lab, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	if os.Geteuid() != 0 {
		return nil, errNotRoot
	}
	c.Flight, c.News, c.Progress = ownCopy(c.Flight), cmp.Or(c.News, io.Discard), cmp.Or(c.Progress, io.Discard)
	l := &Lab{config: c}
	l.close = sync.OnceValue(l.tearDown)
	l.ended, l.end = context.WithCancel(context.Background())
	err := l.build(ctx)
	if err == nil {
		l.began = time.Now()
		l.workers.Go(l.fly)
		err = l.awaitDaemons(ctx)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	l.workers.Go(l.serve)
	if w, ok := l.air.medium.(wifi); ok {
		l.workers.Go(func() { w.watchPace(l.ended, c.News) })
	}
	if c.Control {
		l.workers.Go(l.route)
	}
	if l.server != nil {
		l.workers.Go(l.showMap)
	}
	return l, nil
}

var errNotRoot = errors.New("the lab needs root, for its namespaces and eBPF: run it with sudo")

// Check reports a setting that no lab can have.
func (c *Config) Check() error {
	nodes := len(c.Flight.Nodes)
	for number := range c.NodeFlags {
		if err := checkNumber(number, nodes); err != nil {
			return err
		}
	}
	switch {
	case c.Air != "" && c.Air != Disc && c.Air != NS3:
		return fmt.Errorf("there is no air %q: give %s or %s", c.Air, Disc, NS3)
	case nodes > MaxNodes:
		return fmt.Errorf("%d nodes: a lab has at most %d; the simulator takes more", nodes, MaxNodes)
	case !(c.Range > 0 && c.Range <= bpf.MaxAirRange):
		return fmt.Errorf("a range of %v: must be above 0 and at most %.0f metres", c.Range, bpf.MaxAirRange)
	case !(c.Loss >= 0 && c.Loss <= 1):
		return fmt.Errorf("a loss of %v: must be from 0 to 1", c.Loss)
	}
	return cmp.Or(checkName(c.Name), checkPlaceholders(c.Daemon))
}

// ownCopy is a Flight whose tracks Move may replace.
func ownCopy(f *scenario.Flight) *scenario.Flight {
	own := *f
	own.Nodes = slices.Clone(f.Nodes)
	return &own
}

func (l *Lab) build(ctx context.Context) (err error) {
	c := &l.config
	if err := l.listenHTTP(); err != nil {
		return err
	}
	if l.dir, err = claim(c.Name, c.Kimono); err != nil {
		return err
	}
	if err := c.makeKey(); err != nil {
		return err
	}
	if l.air, err = newAir(ctx, c); err != nil {
		return err
	}
	if c.Pcap != "" {
		if l.capture, err = record(l.air.hub, c.Pcap); err != nil {
			return err
		}
	}
	for i := range c.Flight.Nodes {
		n := &node{number: i + 1, plan: &c.Flight.Nodes[i], faults: c.Flight.GPS(i), state: Waiting}
		l.nodes = append(l.nodes, n)
		if err := cmp.Or(context.Cause(ctx), l.assemble(n)); err != nil {
			return err
		}
	}
	return nil
}

// Now is the time since the flight began.
func (l *Lab) Now() time.Duration { return time.Since(l.began) }

// Done is closed when the lab has been told to end, or has no daemon left that did not fail.
func (l *Lab) Done() <-chan struct{} { return l.ended.Done() }

// Err is the first failure of a daemon or of the lab itself, or nil.
func (l *Lab) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

// Close stops the daemons, kills what else runs on the nodes, and removes the lab. It returns Err,
// or else what went wrong on the way.
func (l *Lab) Close() error { return l.close() }

func (l *Lab) tearDown() error {
	l.end()
	if l.dir != nil {
		l.dir.control.Close()
	}
	if l.server != nil {
		l.server.Close()
	}
	l.workers.Wait()
	l.stopDaemons()

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, n := range l.nodes {
		n.switchOff()
	}
	err := l.failure
	if l.capture != nil {
		err = cmp.Or(err, l.capture.close())
	}
	if l.backbone != nil {
		l.backbone.Close()
	}
	if l.air != nil {
		l.air.close()
	}
	if l.dir != nil {
		err = cmp.Or(err, l.dir.remove())
	}
	return err
}
