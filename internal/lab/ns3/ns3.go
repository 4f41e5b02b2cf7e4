// Package ns3 is the lab's Wi-Fi air. It compiles and runs a helper program, which carries the
// radios' frames through ns-3's 802.11 model in real time.
package ns3

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/bpf"
)

// helperTimeout limits the wait for the helper to take a message.
const helperTimeout = time.Minute

// Config describes the channel.
type Config struct {
	Radios   int
	Seed     uint64
	Range    float64 // metres, at which 6 Mb/s begins to fail
	Exponent float64 // of path loss
	Fading   float64 // Nakagami's m, or zero for none
	Loss     float64 // the chance that a receiver misses a transmission that the model brought it
}

// An Air is a running helper. Its radios are numbered from 1, and are off until they are placed.
type Air struct {
	classifier *ebpf.Program
	helper     *exec.Cmd
	conn       *net.UnixConn
	heard      chan struct{} // is closed at the first report
	ended      chan struct{} // and this when the helper has ended
	failure    error         // says why, from then on

	mu    sync.Mutex // guards the rest
	usage []usage
	pace  Pace
}

// The messages are doubles in the computer's byte order. helper.cc has the same structures.
type (
	place struct{ X, Y, Z, On float64 }
	usage struct{ Frames, Bytes, Airtime float64 }
)

// Start runs the helper that Build has returned, and waits until it answers. It must run on the hub.
func Start(helper string, c Config) (_ *Air, err error) {
	a := &Air{heard: make(chan struct{}), ended: make(chan struct{}), usage: make([]usage, c.Radios)}
	if err := mountDevices(); err != nil {
		return nil, err
	}
	if a.classifier, err = newClassifier(); err != nil {
		return nil, err
	}
	if err := a.launch(helper, c); err != nil {
		a.classifier.Close()
		return nil, err
	}
	if err = a.Place(make([]bpf.Radio, c.Radios)); err == nil {
		select {
		case <-a.heard:
			return a, nil
		case <-a.ended:
			err = a.failure
		case <-time.After(helperTimeout):
			err = errStuck
		}
	}
	a.Close()
	return nil, err
}

var errStuck = errors.New("the ns-3 helper does not answer")

func (a *Air) launch(helper string, c Config) error {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socketpair", err)
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "lab"), os.NewFile(uintptr(pair[1]), "helper")
	defer ours.Close()
	defer theirs.Close()
	conn, err := net.FileConn(ours)
	if err != nil {
		return err
	}
	a.conn = conn.(*net.UnixConn)

	var complaint bytes.Buffer
	a.helper = exec.Command(helper, strings.Fields(fmt.Sprint(c.Radios, c.Seed, c.Range, c.Exponent, c.Fading, c.Loss))...)
	a.helper.Stdin, a.helper.Stderr = theirs, &complaint
	a.helper.Env = []string{}                                 // NS_LOG and its like would change the model
	a.helper.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // Ctrl-C is for the lab
	if err := a.helper.Start(); err != nil {
		conn.Close()
		return fmt.Errorf("starting the ns-3 helper: %w", err)
	}
	go func() {
		a.listen()
		err := a.helper.Wait()
		said, _, _ := strings.Cut(complaint.String(), "\n")
		a.failure = fmt.Errorf("the ns-3 helper has ended (%w): %s", err, cmp.Or(said, "it said nothing"))
		close(a.ended)
	}()
	return nil
}

// listen takes in the helper's reports until it ends.
func (a *Air) listen() {
	const lagSize = 8
	report := make([]byte, lagSize+binary.Size(a.usage))
	var last time.Time
	for {
		if _, err := a.conn.Read(report); err != nil {
			return
		}
		var lag float64
		a.mu.Lock()
		_, _ = binary.Decode(report, binary.NativeEndian, &lag) // the buffer has the right size
		_, _ = binary.Decode(report[lagSize:], binary.NativeEndian, a.usage)
		if last.IsZero() {
			close(a.heard)
		} else {
			a.pace = a.pace.Add(over(time.Since(last), seconds(lag)))
		}
		last = time.Now()
		a.mu.Unlock()
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func (a *Air) send(message, rights []byte) error {
	_ = a.conn.SetWriteDeadline(time.Now().Add(helperTimeout)) // on a closed socket the write fails too
	_, _, err := a.conn.WriteMsgUnix(message, rights, nil)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPIPE), errors.Is(err, unix.ECONNRESET):
		<-a.ended
		return a.failure
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errStuck
	}
	return err
}

// Place sets the state of all the radios, in the order of their numbers. The helper answers with
// a report, so Sent, Airtime and Pace are as fresh as the last Place.
func (a *Air) Place(radios []bpf.Radio) error {
	places := make([]place, len(radios))
	for i, r := range radios {
		if places[i] = (place{X: r.X, Y: r.Y, Z: r.Z}); r.On {
			places[i].On = 1
		}
	}
	message, err := binary.Append(nil, binary.NativeEndian, places)
	if err != nil {
		return err
	}
	return a.send(message, nil)
}

// Sent counts the frames that a radio has taken from its node, each once however often it was
// repeated. The bytes include Ethernet headers.
func (a *Air) Sent(number int) (frames, bytes uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return uint64(a.usage[number-1].Frames), uint64(a.usage[number-1].Bytes)
}

// Airtime is how long a radio has transmitted, with its retries and its 802.11 acknowledgements.
func (a *Air) Airtime(number int) time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	return seconds(a.usage[number-1].Airtime)
}

// Close ends the helper.
func (a *Air) Close() error {
	_ = a.helper.Process.Kill() // it may have ended already
	<-a.ended
	return errors.Join(a.conn.Close(), a.classifier.Close())
}
