package forward

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const paramValue, attitude mavlink.ID = 22, 30

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var sequence atomic.Uint32

func encode(system, component byte, id mavlink.ID, payload []byte) []byte {
	return mavlink.Frame{V2: true, Sequence: byte(sequence.Add(1)), System: system, Component: component, Message: id, Payload: payload}.AppendTo(nil)
}

func vehicle(system byte) []byte {
	return encode(system, 1, mavlink.Heartbeat, []byte{4: 2, 5: 3, 8: 3})
}
func command(to byte) []byte { return encode(255, 190, mavlink.CommandLong, []byte{30: to, 31: 1}) }

// A recorder keeps what a link writes.
type recorder struct {
	sync.Mutex
	writes [][]byte
}

func (r *recorder) send(p []byte, _ netip.AddrPort) error {
	r.Lock()
	defer r.Unlock()
	r.writes = append(r.writes, slices.Clone(p))
	return nil
}

func (r *recorder) all() []byte {
	r.Lock()
	defer r.Unlock()
	return slices.Concat(r.writes...)
}

func (r *recorder) count() int {
	r.Lock()
	defer r.Unlock()
	return len(r.writes)
}

// A bench is a Forwarder whose autopilot, system 1, has sent a heartbeat.
type bench struct {
	*Forwarder
	line       recorder
	disconnect func()
}

func newBench(baud int, specs ...string) *bench {
	c := Config{Log: slog.New(slog.DiscardHandler), Air: func(netip.Addr) func() (bool, bool) { return nil }}
	for _, spec := range specs {
		c.Endpoints = append(c.Endpoints, must(ParseOut(spec)))
	}
	b := &bench{Forwarder: New(c)}
	b.disconnect = b.Connect(b.line.send, baud)
	b.say(vehicle(1))
	return b
}

// offline is a bench with an endpoint that the test plays.
func offline(baud int) *bench { return newBench(baud, "udp:127.0.0.1:14550") }

func (b *bench) say(p []byte)  { b.Receive(p, netip.AddrPort{}) }
func (b *bench) hear(p []byte) { b.receive(b.endpoints[0], new(mavlink.Splitter), p, netip.AddrPort{}) }

func (b *bench) run(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { b.Run(ctx) })
	t.Cleanup(func() { cancel(); running.Wait() })
}

func (b *bench) awaitLinks(t *testing.T, n int) {
	testenv.Eventually(t, fmt.Sprint(n, " links are attached"), func() (done bool) {
		b.locked(func() { done = len(b.endpoints[0].links) == n })
		return done
	})
}

func TestTheAutopilotGetsOnlyItsOwnBusiness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(921600)
		own := encode(1, 154, mavlink.CommandAck, []byte{1})
		b.say(own)
		correction := func() []byte { return encode(255, 190, mavlink.GPSRTCMData, []byte{8, 1, 0xd3}) }
		for _, c := range []struct {
			name   string
			frame  []byte
			passes bool
		}{
			{"a station's heartbeat", encode(255, 190, mavlink.Heartbeat, []byte{4: 6, 5: 8, 8: 3}), true},
			{"its command", command(1), true},
			{"a command for all", command(0), true},
			{"another's command", command(2), false},
			{"another vehicle's heartbeat", vehicle(2), false},
			{"another vehicle's stream", encode(2, 1, attitude, []byte{1}), false},
			{"another vehicle's command to it", encode(2, 1, mavlink.CommandLong, []byte{30: 1}), true},
			{"a twin's heartbeat", vehicle(1), false},
			{"a program on the board", encode(1, 191, attitude, []byte{1}), true},
			{"its own frame, come back", own, false},
			{"a correction", correction(), true},
			{"the correction for the next vehicle", correction(), false},
		} {
			b.hear(c.frame)
			time.Sleep(10 * time.Millisecond)
			if got := bytes.Contains(b.line.all(), c.frame); got != c.passes {
				t.Errorf("%s: passes is %v, want %v", c.name, got, c.passes)
			}
		}
		if got := b.Status()[1]; got.Filtered != 6 || got.Received != 12 {
			t.Errorf("got %+v, want 6 of 12 filtered", got)
		}
	})
}

func TestASlowLineCarriesACommandAheadOfAFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(57600)
		var last []byte
		for i := range 1000 { // 250 kB in a second
			last = encode(255, 190, mavlink.GPSRTCMData, []byte{byte(i), byte(i >> 8), 181: 1})
			b.hear(last)
			time.Sleep(time.Millisecond)
		}
		urgent := command(1)
		b.hear(urgent)
		time.Sleep(40 * time.Millisecond)
		if got := b.line.all(); !bytes.Contains(got, urgent) || len(got) < 5760 || len(got) > 6300 {
			t.Errorf("got %d bytes, want a second of the line's, with the command", len(got))
		}
		time.Sleep(2 * time.Second)
		if got := b.Status()[0]; !bytes.HasSuffix(b.line.all(), last) || got.Sent+got.Dropped != 1001 {
			t.Errorf("got %+v, want the newest frame sent, and every frame counted", got)
		}
	})
}

func TestACommandForAnAbsentAutopilotIsNotKept(t *testing.T) {
	b := offline(57600)
	b.disconnect()
	b.hear(command(1))
	got := b.Status()[0]
	defer b.Connect(b.line.send, 57600)()
	if b.hear(command(2)); got.Dropped != 1 || got.Condition != "not connected" || len(b.line.all()) > 0 {
		t.Errorf("got %+v and the bytes %x, want one drop and none", got, b.line.all())
	}
}

func TestShortAirHoldsBackAllButCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(921600)
		var air recorder
		var short, crowded atomic.Bool
		b.attach(&link{port: b.endpoints[0], air: func() (bool, bool) { return short.Load(), crowded.Load() }, write: func(w *batch) error { return air.send(w.data, netip.AddrPort{}) }})
		short.Store(true)
		var newest []byte
		var parameters [][]byte
		for i := range 1000 {
			newest = encode(1, 1, attitude, []byte{byte(i), byte(i >> 8), 27: 1})
			parameters = append(parameters, encode(1, 1, paramValue, []byte{byte(i), byte(i >> 8), 24: 9}))
			b.say(slices.Concat(newest, parameters[i]))
			time.Sleep(time.Millisecond)
		}
		ack := encode(1, 1, mavlink.CommandAck, []byte{1})
		b.say(ack)
		time.Sleep(airPoll + time.Millisecond)
		if got := air.all(); !bytes.Contains(got, ack) || len(got) > 3*maxDatagram {
			t.Errorf("got %d bytes, want two datagrams in a second, and the acknowledgement", len(got))
		}
		short.Store(false)
		time.Sleep(time.Second)
		got := air.all()
		if slices.ContainsFunc(append(parameters, newest), func(p []byte) bool { return !bytes.Contains(got, p) }) || b.Status()[1].Replaced < 990 {
			t.Errorf("got %+v, want every parameter and the newest attitude sent, and the older ones replaced", b.Status()[1])
		}

		for i, want := range []int{10, 50, 10} { // datagrams a second: soon after the shortage, long after it, and in a crowd
			crowded.Store(i == 2)
			before := air.count()
			for range 50 {
				b.say(newest)
				time.Sleep(20 * time.Millisecond)
			}
			synctest.Wait()
			if got := air.count() - before; got < want*8/10 || got > want+1 {
				t.Errorf("got %d datagrams in a second, want about %d", got, want)
			}
			time.Sleep(airMemory)
		}
	})
}

func TestACommandDoesNotWaitForTheStreamsThatCollect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(921600)
		var air recorder
		b.attach(&link{port: b.endpoints[0], shortAt: time.Now(), allSent: time.Now(), write: func(w *batch) error { return air.send(w.data, netip.AddrPort{}) }})
		want := slices.Concat(encode(1, 1, attitude, []byte{1}), encode(1, 1, mavlink.CommandAck, []byte{1}))
		b.say(want)
		if got := air.all(); !bytes.Equal(got, want) {
			t.Errorf("got %x, want %x at once", got, want)
		}
	})
}

func TestFramesThatComeTogetherShareADatagram(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(0)
		var out recorder
		b.attach(&link{port: b.endpoints[0], write: func(w *batch) error { return out.send(w.data, netip.AddrPort{}) }})
		for range 10 {
			b.say(vehicle(1))
			time.Sleep(100 * time.Microsecond)
		}
		time.Sleep(writeGap)
		if len(out.all()) != 10*len(vehicle(1)) || len(out.writes) != 2 {
			t.Errorf("got %x, want one frame at once, and nine together", out.writes)
		}
	})
}

func TestLossAndNoiseAndRatesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := offline(0)
		for i := range 100 {
			frame := mavlink.Frame{Sequence: byte(200 + i), System: 255, Message: mavlink.Heartbeat, Payload: make([]byte, 9)}.AppendTo(nil)
			if i%10 == 5 {
				frame = make([]byte, len(frame))
			}
			b.hear(frame)
			time.Sleep(100 * time.Millisecond)
		}
		if got := b.Status()[1]; got.Lost != 10 || got.Noise != 170 || got.ReceiveRate != 153 {
			t.Errorf("got %+v, want 10 frames and 170 bytes lost, and 153 bytes a second", got)
		}
	})
}

func TestAnOvertakenFrameIsNotLost(t *testing.T) {
	b := offline(0)
	for _, sequence := range []byte{100, 103, 101, 104, 0, 1} { // 102 never comes, and then the sender restarts
		b.hear(mavlink.Frame{Sequence: sequence, System: 255, Message: mavlink.Heartbeat, Payload: make([]byte, 9)}.AppendTo(nil))
	}
	if got := b.Status()[1].Lost; got != 1 {
		t.Errorf("got %d lost, want 1", got)
	}
}

func listen(t *testing.T, address string) *net.UDPConn {
	conn := must(net.ListenPacket("udp", address)).(*net.UDPConn)
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn
}

// expect reads the next datagram, and returns its sender and its control messages.
func expect(t *testing.T, conn *net.UDPConn, want []byte) (from netip.AddrPort, control []byte) {
	t.Helper()
	got, control := make([]byte, maxDatagram), make([]byte, 64)
	n, controlSize, _, from, err := conn.ReadMsgUDPAddrPort(got, control)
	if err != nil || !bytes.Equal(got[:n], want) {
		t.Fatalf("got %x (%v), want %x", got[:n], err, want)
	}
	return from, control[:controlSize]
}

func TestUDPIsAnsweredOnlyByItsPeer(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		station, stranger := listen(t, address), listen(t, address)
		b := newBench(0, "udp:"+station.LocalAddr().String())
		b.run(t)
		b.awaitLinks(t, 1)
		hello, order := vehicle(1), command(1)
		b.say(hello)
		node, _ := expect(t, station, hello)
		must(stranger.WriteToUDPAddrPort(command(0), node))
		must(station.WriteToUDPAddrPort(slices.Concat([]byte{0xfd, 200, 0, 0, 0, 0, 0, 9, 9, 9}, order), node))
		testenv.Eventually(t, "the command has come", func() bool { return bytes.HasSuffix(b.line.all(), order) })
		if got := b.line.all(); len(got) != len(order) {
			t.Errorf("got %x, want only the station's command", got)
		}
	}
}

func TestOnlyDatagramsOfStreamsAreUnmarked(t *testing.T) {
	station := listen(t, "127.0.0.1:0")
	if err := setOption(must(station.SyscallConn()), syscall.IPPROTO_IP, syscall.IP_RECVTOS, 1); err != nil {
		t.Fatal(err)
	}
	b := newBench(0, "udp:"+station.LocalAddr().String())
	b.run(t)
	b.awaitLinks(t, 1)
	for i, id := range []mavlink.ID{attitude, mavlink.CommandAck, attitude, paramValue} {
		frame := encode(1, 1, id, []byte{1})
		b.say(frame)
		_, control := expect(t, station, frame)
		if got, want := must(syscall.ParseSocketControlMessage(control))[0].Data[0], []byte{streamTOS, essentialTOS}[i%2]; got != want {
			t.Errorf("message %d: got the TOS %#x, want %#x", id, got, want)
		}
	}
}

func TestABroadcastTurnsToUnicastOnceItIsAnswered(t *testing.T) {
	everyone := listen(t, "127.255.255.255:0")
	station := listen(t, fmt.Sprint("127.0.0.1:", everyone.LocalAddr().(*net.UDPAddr).Port))
	b := newBench(0, "udp:"+everyone.LocalAddr().String())
	b.run(t)
	b.awaitLinks(t, 1)
	first, second, heartbeat := encode(1, 1, attitude, []byte{1}), encode(1, 1, attitude, []byte{2}), vehicle(1)
	b.say(first)
	node, _ := expect(t, everyone, first)
	must(station.WriteToUDPAddrPort(command(1), node))
	testenv.Eventually(t, "the answer has come", func() bool { return len(b.line.all()) > 0 })
	b.say(slices.Concat(second, heartbeat))
	expect(t, station, slices.Concat(second, heartbeat))
	expect(t, everyone, heartbeat)
}

func TestAnEndpointThatFeedsThePositionSourceDoesNotLoop(t *testing.T) {
	b := offline(0)
	var out recorder
	b.attach(&link{port: b.endpoints[0], write: func(w *batch) error { return out.send(w.data, netip.AddrPort{}) }})
	b.say(vehicle(1))
	b.Receive(out.all(), netip.MustParseAddrPort("127.0.0.1:40000"))
	if got := b.Status()[0]; got.Filtered != 1 {
		t.Errorf("got %+v, want the copy filtered", got)
	}
}

func TestTCPWaitsForItsPortAndOutlastsAClientThatReadsNothing(t *testing.T) {
	rival := must(net.Listen("tcp", "127.0.0.1:0"))
	b := newBench(0, "tcp-listen:"+rival.Addr().String())
	b.run(t)
	inUse := func() bool { return strings.HasPrefix(b.Status()[1].Condition, "another program has this port") }
	testenv.Eventually(t, "the fault is named", inUse)
	rival.Close()
	testenv.Eventually(t, "the fault has ended", func() bool { return !inUse() })
	var clients []net.Conn
	for range maxClients + 1 {
		clients = append(clients, must(net.Dial("tcp", rival.Addr().String())))
		defer clients[len(clients)-1].Close()
	}
	if _, err := clients[maxClients].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("got %v, want the client beyond the limit closed", err)
	}
	b.awaitLinks(t, maxClients)
	for b.Status()[1].Replaced == 0 {
		want := bytes.Repeat(encode(1, 1, attitude, []byte{27: 1}), 500)
		b.say(want)
		if got := must(io.ReadAll(io.LimitReader(clients[0], int64(len(want))))); !bytes.Equal(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	}
}

func TestEndpointsAreChecked(t *testing.T) {
	for spec, valid := range map[string]bool{
		"udp:10.77.0.1:14550": true, "UDP:ground.local:14550": true, "udp:[fd00::1]:1": true, "tcp-listen:0.0.0.0:5760": true,
		"": false, "10.77.0.1:14550": false, "udp:10.77.0.1": false, "udp:10.77.0.1:0": false, "udp:10.77.0.1:65536": false,
		"udp:10.77.0.256:1": false, "udp://10.77.0.1:1": false, "udp:0.0.0.0:14550": false, "tcp-listen::5760": false, "tcp:10.77.0.1:5760": false,
	} {
		if _, err := ParseOut(spec); err == nil != valid {
			t.Errorf("%q: got the error %v, want valid to be %v", spec, err, valid)
		}
	}
}
