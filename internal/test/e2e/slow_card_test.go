package e2e

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/florianl/go-nfqueue/v2"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// A slowCard makes a node's radio finish each UDP datagram late. The datagram waits in a netfilter
// queue, where it is still charged to its socket, as a frame is that waits for a card's report.
type slowCard struct {
	mesh
	holding atomic.Int32 // datagrams, now
}

func newSlowCard(t testing.TB, latency time.Duration) *slowCard {
	c := &slowCard{mesh: start(t, placed(t, []geo.Vector{{}, {X: 100}}, "--link", "udp"))}
	c.route(1, 2)
	var queue *nfqueue.Nfqueue
	must(t, c.Do(1, func() (err error) {
		queue, err = nfqueue.Open(&nfqueue.Config{MaxQueueLen: 4096, Copymode: nfqueue.NfQnlCopyMeta, Flags: nfqueue.NfQaCfgFlagGSO})
		return err
	}))
	type datagram struct {
		id  uint32
		due time.Time
	}
	held := make(chan datagram, 4096)
	ctx, stop := context.WithCancel(context.Background())
	t.Cleanup(func() { stop(); queue.Close() })
	must(t, queue.Con.SetReadBuffer(4<<20))
	must(t, queue.RegisterWithErrorFunc(ctx, func(a nfqueue.Attribute) int {
		c.holding.Add(1)
		held <- datagram{*a.PacketID, time.Now().Add(latency)}
		return 0
	}, func(error) int { return 0 }))
	go func() {
		for {
			select {
			case d := <-held:
				time.Sleep(time.Until(d.due))
				c.holding.Add(-1)
				_ = queue.SetVerdict(d.id, nfqueue.NfAccept) // it fails only once the queue is closed
			case <-ctx.Done():
				return
			}
		}
	}()
	c.run(1, testenv.Tool(t, "iptables"), "-t", "mangle", "-A", "POSTROUTING", "!", "-o", "kimono0", "-p", "udp", "-j", "NFQUEUE")
	return c
}

// offer sends 30 Mb/s of UDP from node 1 to an address of node 2, for as long as more says, and
// returns the megabits that arrived in a second.
func (c *slowCard) offer(to netip.Addr, more func() bool) float64 {
	const size, gap = 1200, 320 * time.Microsecond
	var receiver, sender *net.UDPConn
	must(c.t, c.Do(2, func() (err error) { receiver, err = net.ListenUDP("udp4", nil); return err }))
	defer receiver.Close()
	must(c.t, receiver.SetReadBuffer(4<<20))
	must(c.t, c.Do(1, func() (err error) {
		sender, err = net.DialUDP("udp4", nil, &net.UDPAddr{IP: to.AsSlice(), Port: receiver.LocalAddr().(*net.UDPAddr).Port})
		return err
	}))
	defer sender.Close()
	var arrived atomic.Int64
	go func() {
		for b := make([]byte, size); ; arrived.Add(1) {
			if _, err := receiver.Read(b); err != nil {
				return
			}
		}
	}()
	began, payload := time.Now(), make([]byte, size)
	for next := began; more(); next = next.Add(gap) {
		time.Sleep(time.Until(next))
		_, _ = sender.Write(payload) // what does not arrive is not counted
	}
	return float64(arrived.Load()) * size * 8 / 1e6 / time.Since(began).Seconds()
}

func TestACardThatFinishesLateIsGivenManyFramesAtOnce(t *testing.T) {
	t.Parallel()
	const want = 16 // half of what 30 Mb/s needs
	c, most, giveUp := newSlowCard(t, 10*time.Millisecond), int32(0), time.Now().Add(patience)
	c.offer(lab.Address(2), func() bool {
		most = max(most, c.holding.Load())
		return most < want && time.Now().Before(giveUp)
	})
	if most < want {
		t.Errorf("the card had at most %d frames at once, want %d", most, want)
	}
}

// BenchmarkSlowCard compares the mesh's throughput with a plain socket's, through the same slow card.
func BenchmarkSlowCard(b *testing.B) {
	for _, latency := range []time.Duration{2 * time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond} {
		b.Run(fmt.Sprint(latency), func(b *testing.B) {
			c := newSlowCard(b, latency)
			measure := func(to netip.Addr) float64 {
				end := time.Now().Add(5 * time.Second)
				return c.offer(to, func() bool { return time.Now().Before(end) })
			}
			var mesh, plain float64
			for b.Loop() {
				plain += measure(netip.AddrFrom4([4]byte{10, 78, 0, 2}))
				mesh += measure(lab.Address(2))
			}
			b.ReportMetric(mesh/float64(b.N), "Mb/s")
			b.ReportMetric(mesh/plain, "x-plain")
			if mesh < 0.9*plain {
				b.Errorf("the mesh carries %.2f of what a plain socket does, want 0.9", mesh/plain)
			}
		})
	}
}
