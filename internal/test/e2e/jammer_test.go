package e2e

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// A jammer puts frames on the lab's air from a node's radio, past that node's daemon.
type jammer struct {
	mesh
	link link.Link
	rng  *rand.Rand
}

func (m mesh) jammer(node int) *jammer {
	j := &jammer{mesh: m, rng: rand.New(rand.NewPCG(1, 2))}
	must(m.t, m.Do(node, func() error {
		radio, err := net.InterfaceByName(lab.Radio)
		if err == nil {
			j.link, err = link.Ether(radio.Index, lab.ID(node), link.DefaultEtherType)
		}
		return err
	}))
	m.t.Cleanup(func() { j.link.Close() })
	return j
}

func (j *jammer) send(to int, all ...[]byte) {
	frames := make([]proto.Frame, len(all))
	for i, b := range all {
		frames[i] = proto.Frame{To: lab.ID(to), Class: proto.Regular, Bytes: b}
	}
	for giveUp := time.Now().Add(patience); len(frames) > 0; {
		n, err := j.link.Write(frames)
		if frames = frames[n:]; (errors.Is(err, link.ErrBusy) || errors.Is(err, link.ErrCongested)) && time.Now().Before(giveUp) {
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(j.link.Fd()), Events: unix.POLLOUT}}, 1) // only a pause
		} else {
			must(j.t, err)
		}
	}
}

// pour sends a node that many frames, in bursts that its socket can hold, and waits until it has dealt with them.
func (j *jammer) pour(to, count int, frame func() []byte) {
	burst := make([][]byte, 2000)
	dealt := func() int {
		s := j.status(to)
		all := s.Counters["frames_received"]
		for _, why := range []proto.Reason{proto.Short, proto.BadMagic, proto.BadVersion, proto.NotForUs, link.Overflow} {
			all += s.Drops[why] // most of these never reach the daemon
		}
		return int(all)
	}
	for ; count > 0; count -= len(burst) {
		burst = burst[:min(len(burst), count)]
		for i := range burst {
			burst[i] = frame()
		}
		before := dealt()
		j.send(to, burst...)
		testenv.Eventually(j.t, "the node has read the burst", func() bool { return dealt() >= before+len(burst) })
	}
}

// junk is random bytes behind a good magic and version, or one of the samples with damage.
func (j *jammer) junk(samples [][]byte) []byte {
	if j.rng.IntN(2) == 0 {
		frame := []byte{0xbe, 0xc0, 1, byte(j.rng.IntN(8))}
		for range 6 + j.rng.IntN(1+180>>j.rng.IntN(6)) {
			frame = binary.BigEndian.AppendUint64(frame, j.rng.Uint64())
		}
		return frame
	}
	frame := bytes.Clone(samples[j.rng.IntN(len(samples))])
	for range 1 + j.rng.IntN(4) {
		frame[j.rng.IntN(len(frame))] ^= byte(1 + j.rng.IntN(255))
	}
	return frame[:len(frame)-j.rng.IntN(2)*j.rng.IntN(len(frame))]
}

// invented is a well-formed beacon from a node that does not exist, which reports two more. All claim to be near a place.
func (j *jammer) invented(plane geo.Plane, near geo.Vector) []byte {
	node := func() wire.Node {
		at := near.Add(geo.Vector{X: j.rng.Float64()*200 - 100, Y: j.rng.Float64()*200 - 100})
		return wire.Node{ID: 6<<40 | proto.ID(j.rng.Uint64N(1<<40)), Fix: plane.Fix(at, geo.Vector{})}
	}
	b := wire.Beacon{Source: node(), Reports: []wire.Report{{Node: node()}, {Node: node()}}, HasTrailer: j.rng.IntN(2) == 0, Interval: time.Second}
	return b.Append(nil)
}

// pid is the process that listens on a node's control socket.
func (m mesh) pid(node int) int {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: m.Socket(node)})
	must(m.t, err)
	defer conn.Close()
	raw, err := conn.SyscallConn()
	must(m.t, err)
	var peer *unix.Ucred
	must(m.t, raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }))
	must(m.t, err)
	return int(peer.Pid)
}

// megabytes reads a line of a daemon's /proc status, such as VmRSS.
func (m mesh) megabytes(node int, name string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.pid(node)))
	must(m.t, err)
	kB, err := strconv.ParseFloat(string(regexp.MustCompile(name + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	must(m.t, err)
	return kB * 1024 / 1e6
}
