package lab

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/lab/machine"
	"github.com/kimononet/kimono/internal/lab/ns3"
)

const (
	captureBuffer = 32 << 20               // bytes of frames that may wait for the file
	captureFlush  = 100 * time.Millisecond // how far the file may lag, for those who follow it
)

// A recorder writes each frame that enters the hub to a pcap file: once, however many hear it.
type recorder struct {
	conn     *packet.Conn
	file     *capture.File
	stop     chan struct{}
	finished chan error
}

func record(hub *machine.Machine, path string) (*recorder, error) {
	r := &recorder{stop: make(chan struct{}), finished: make(chan error)}
	err := hub.Do(r.listen)
	if err == nil {
		r.file, err = capture.Create(path)
	}
	if err != nil {
		if r.conn != nil {
			r.conn.Close()
		}
		return nil, err
	}
	go func() { r.finished <- r.copy() }()
	return r, nil
}

func (r *recorder) listen() (err error) {
	everyInterface := &net.Interface{Index: 0}
	// On the ns-3 air a frame enters the hub by its port, and then again by a macvtap.
	onlyPorts, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
		bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: ns3.FirstTap, SkipTrue: 1},
		bpf.RetConstant{Val: math.MaxUint16},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return err
	}
	if r.conn, err = packet.Listen(everyInterface, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: onlyPorts}); err != nil {
		return err
	}
	raw, err := r.conn.SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) {
		err = errors.Join(
			unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, captureBuffer))
	})
	return cmp.Or(closed, err)
}

// copy runs until it has been stopped and the air is quiet.
func (r *recorder) copy() error {
	frame := make([]byte, 1<<16)
	for {
		if err := cmp.Or(r.file.Flush(), r.conn.SetReadDeadline(time.Now().Add(captureFlush))); err != nil {
			return err
		}
		quiet := true
		n, _, err := r.conn.ReadFrom(frame)
		for ; err == nil; n, _, err = r.conn.ReadFrom(frame) {
			r.file.Write(time.Now(), frame[:n])
			quiet = false
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		select {
		case <-r.stop:
			if quiet {
				return nil
			}
		default:
		}
	}
}

func (r *recorder) close() error {
	defer r.conn.Close()
	close(r.stop)
	if err := cmp.Or(<-r.finished, r.file.Close()); err != nil {
		return err
	}
	stats, err := r.conn.Stats()
	if err == nil && stats.Drops > 0 {
		return fmt.Errorf("the capture lacks %d frames, which came faster than it could be written: slow the air with --rate", stats.Drops)
	}
	return err
}
