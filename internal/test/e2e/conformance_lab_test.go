package e2e

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

const (
	// labsAtOnce may pass the limit of t.Parallel, since a lab spends its time waiting for timers.
	labsAtOnce = 7

	// tryTime is how long a packet is waited for before another is tried.
	tryTime = time.Second

	maxUDP = proto.MaxPayload - 20 - 8
)

func TestConformanceInTheLab(t *testing.T) {
	t.Parallel()
	key, err := exec.Command(program(t), "keygen").Output()
	must(t, err)
	keyFile := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(keyFile, key, 0o600))

	var labs sync.WaitGroup
	defer labs.Wait()
	room := make(chan struct{}, labsAtOnce)
	run := func(name string, flags ...string) {
		room <- struct{}{}
		labs.Go(func() {
			defer func() { <-room }()
			t.Run(name, func(t *testing.T) {
				m := start(t, placed(t, places, append(flags, "--beacon", "500ms")...))
				f := new(labField)
				conform(t, func(t *testing.T) field { f.mesh = mesh{m.Lab, t, m.name}; return f })
			})
		})
	}
	for _, protocol := range protocols.Names() {
		run(protocol+"/open", "--protocol", protocol)
		run(protocol+"/keyed", "--protocol", protocol, "--key-file", keyFile)
	}
}

// A labField is a field of real daemons. Packets name their destination by its IPv4 address.
type labField struct {
	mesh
	port uint16 // of the last burst
}

func (f *labField) await(what string, done func() bool) {
	f.t.Helper()
	testenv.Eventually(f.t, what, done)
}

func (f *labField) trace(from, to int) (nodes []int) {
	ctx, cancel := context.WithTimeout(f.t.Context(), tryTime)
	defer cancel()
	reply, err := control.Call(ctx, f.Socket(from), control.Request{Op: control.OpTrace, To: lab.Address(to).String()})
	if err != nil {
		return nil
	}
	for _, hop := range reply.Trace.Hops {
		nodes = append(nodes, number(hop.ID, lab.ID))
	}
	return nodes
}

func (f *labField) burst(from, to int) bool {
	f.status(from) // a node that has just restarted has no route until its daemon is up
	f.port++
	s, t := f.stream(from, to, 7000+f.port), f.t
	t.Cleanup(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, copies := range s.copies {
			if copies > 1 {
				t.Errorf("a packet from %d to %d arrived %d times", from, to, copies)
			}
		}
	})
	for range burstLength {
		s.send(maxUDP)
	}
	arrived, began := 0, time.Now()
	f.await("the burst has had its time", func() bool {
		_, arrived = s.count(0)
		return arrived == burstLength || time.Since(began) > tryTime
	})
	return arrived == burstLength
}

func (f *labField) known(node int) (nodes []int) {
	f.await("the node lists its neighbours", func() bool {
		reply, err := f.ask(node, control.Request{Op: control.OpNeighbors})
		for _, n := range reply.Neighbors {
			nodes = append(nodes, number(n.ID, lab.ID))
		}
		return err == nil
	})
	return nodes
}

// radio opens a link beside the daemon's own.
func (f *labField) radio(node int) (l link.Link) {
	must(f.t, f.Do(node, func() error {
		device, err := net.InterfaceByName(lab.Radio)
		if err == nil {
			l, err = link.Ether(device.Index, lab.ID(node), link.DefaultEtherType)
		}
		return err
	}))
	return l
}

type recording [][]byte

func (r *recording) Receive(_ proto.ID, frame []byte)       { *r = append(*r, bytes.Clone(frame)) }
func (r *recording) Report(proto.ID, []byte, proto.Outcome) {}

func (f *labField) overhear(node int, during func()) [][]byte {
	l := f.radio(node)
	defer l.Close()
	during()
	var heard recording
	for more := true; more; {
		more = l.Read(&heard)
	}
	return heard
}

// broadcast goes on until node 4, which must be in range, has counted a drop for half of the frames.
func (f *labField) broadcast(node int, frames [][]byte) {
	l := f.radio(node)
	defer l.Close()
	dropped := func() (sum uint64) {
		for _, n := range f.status(4).Drops {
			sum += n
		}
		return sum
	}
	enough := dropped() + uint64(len(frames)/2)
	for _, frame := range frames {
		f.await("the radio takes a frame", func() bool {
			n, _ := l.Write([]proto.Frame{{To: proto.Broadcast, Class: proto.Regular, Bytes: frame}})
			return n == 1
		})
	}
	f.await("the garbage is counted", func() bool { return dropped() >= enough })
}

func (f *labField) fly(node int, to geo.Vector) {
	f.move(node, to, flightSpeed)
	f.await("the node has arrived", func() bool { return f.Nodes()[node-1].At() == to })
}

func (f *labField) kill(node int)    { must(f.t, f.Kill(node)) }
func (f *labField) restart(node int) { must(f.t, f.Restart(node)) }
func (f *labField) outage() int      { return 3 }
