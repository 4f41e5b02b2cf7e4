// Package trial flies a scenario in a lab, sends its traffic, and counts what arrives.
package trial

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/ns3"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/ceiling"
)

// numberSize is the bytes that begin each payload, and say which packet of the plan it is.
// No payload is shorter.
const numberSize = 4

// ipAndUDP is the bytes of the headers that a mission's sizes include, and that the kernel adds here.
const ipAndUDP = 28

// A trial is one flight under way.
type trial struct {
	lab     *lab.Lab
	headers int // the bytes of a packet's Size that stand for IP and UDP
	plan    []scenario.Packet
	carrier carrier
	awaited map[int]bool // by the node's index
	readers sync.WaitGroup

	mu        sync.Mutex // guards the rest
	sentAt    []time.Duration
	arrivedAt []time.Duration // zero until it has
	counts    Counts
}

// Run starts a lab that has adopted s, and calls started. Then it sends the flight's packets,
// and ends the lab when the flight is over.
func Run(ctx context.Context, s *scenario.Scenario, c lab.Config, started func()) (Counts, error) {
	best, err := ceiling.Count(ctx, s, c.Flight)
	if err != nil {
		return Counts{}, err
	}
	l, err := lab.Start(ctx, c)
	if err != nil {
		return Counts{}, err
	}
	started()
	plan := c.Flight.Packets
	t := &trial{lab: l, plan: plan, awaited: map[int]bool{}, sentAt: make([]time.Duration, len(plan)), arrivedAt: make([]time.Duration, len(plan))}
	if s.Traffic.Mission.On {
		t.headers = ipAndUDP
	}
	t.carrier = newCarrier(l, &c, t.read)
	err = t.fly(ctx, c.Flight.Duration)
	t.carrier.close()
	t.readers.Wait()
	t.counts.reachable, t.counts.held = best.AtOnce, best.Held
	t.counts.kinds, t.counts.measured = countKinds(c.Flight, t.sentAt, t.arrivedAt), c.Flight.MeasureUntil-c.Flight.MeasureFrom
	t.counts.deliveries = []float64{t.counts.share(len(t.counts.latencies))}
	return t.counts, cmp.Or(l.Close(), err)
}

func (t *trial) fly(ctx context.Context, length time.Duration) error {
	var before usage
	for i, p := range t.plan {
		if err := t.waitUntil(ctx, p.Time); err != nil {
			return err
		}
		if before.at == 0 && !p.LeadIn {
			t.lab.ResetPace()
			before = t.onAir()
		}
		if err := t.send(ctx, i); err != nil {
			return fmt.Errorf("sending from node %d to node %d: %w", p.From+1, p.To+1, err)
		}
	}
	if len(t.plan) > 1 {
		after := t.onAir()
		t.counts.busyBytes, t.counts.busyTime = after.bytes-before.bytes, after.at-before.at
		t.counts.airtime, t.counts.pace = after.airtime-before.airtime, after.pace
	}
	if err := t.waitUntil(ctx, length); err != nil {
		return err
	}
	total := t.onAir()
	t.counts.airFrames, t.counts.airBytes = total.frames, total.bytes
	return nil
}

func (t *trial) waitUntil(ctx context.Context, at time.Duration) error {
	select {
	case <-time.After(at - t.lab.Now()):
		return t.lab.Err()
	case <-ctx.Done():
		return fmt.Errorf("the flight was cut short: %w", context.Cause(ctx))
	case <-t.lab.Done():
		return cmp.Or(t.lab.Err(), fmt.Errorf("the lab was ended %v into its flight", t.lab.Now().Round(time.Second)))
	}
}

// usage is what all the radios have sent up to a time.
type usage struct {
	at            time.Duration
	frames, bytes uint64
	airtime       float64 // seconds
	pace          *ns3.Pace
}

func (t *trial) onAir() usage {
	u := usage{at: t.lab.Now()}
	for _, n := range t.lab.Nodes() {
		u.frames, u.bytes, u.airtime, u.pace = u.frames+n.Frames, u.bytes+n.Bytes, u.airtime+n.Airtime, n.Pace
	}
	return u
}

func (t *trial) send(ctx context.Context, number int) error {
	p := t.plan[number]
	if err := cmp.Or(t.await(ctx, p.From), t.await(ctx, p.To)); err != nil {
		return err
	}
	send, err := t.carrier.prepare(ctx, p)
	if err != nil {
		if t.lab.State(p.From+1) != lab.Killed && t.lab.State(p.To+1) != lab.Killed {
			return err
		}
		send = func([]byte) {} // it is lost with its node
	}
	payload := make([]byte, max(p.Size-t.headers, numberSize))
	binary.BigEndian.PutUint32(payload, uint32(number))
	t.mu.Lock()
	t.sentAt[number] = t.lab.Now()
	t.counts.sent++
	t.counts.lag = max(t.counts.lag, t.sentAt[number]-p.Time)
	t.mu.Unlock()
	send(payload)
	return nil
}

// await waits for a node's daemon, which may have been switched on just now.
func (t *trial) await(ctx context.Context, node int) error {
	if t.awaited[node] {
		return nil
	}
	t.awaited[node] = true
	return t.lab.Await(ctx, node+1)
}

// read counts what arrives on a socket of the node with that index, until the socket is closed.
func (t *trial) read(node int, conn net.PacketConn) {
	t.readers.Go(func() {
		for b := make([]byte, 2048); ; {
			n, _, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			if n >= numberSize {
				t.arrive(node, int(binary.BigEndian.Uint32(b)))
			}
		}
	})
}

func (t *trial) arrive(node, number int) {
	now := t.lab.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case number < 0 || number >= len(t.plan) || t.plan[number].To != node:
	case t.arrivedAt[number] > 0:
		t.counts.duplicates++
	default:
		t.arrivedAt[number] = now
		t.counts.latencies = append(t.counts.latencies, now-t.sentAt[number])
	}
}
