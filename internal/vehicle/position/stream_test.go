package position

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// A running source, with all that it has given so far.
type running struct {
	Source
	t     *testing.T
	mu    sync.Mutex
	fixes []geo.Fix
	lines []string
}

func start(t *testing.T, spec string) *running {
	t.Helper()
	source, err := Parse(spec)
	if err != nil {
		t.Fatal(err)
	}
	r := &running{Source: source, t: t}
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	done.Go(func() { source.Run(ctx, r.move, slog.New(slog.NewTextHandler(r, nil))) })
	t.Cleanup(func() { cancel(); done.Wait() })
	return r
}

func (r *running) move(f geo.Fix) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !f.Valid() {
		r.t.Errorf("got the invalid fix %+v", f)
	}
	r.fixes = append(r.fixes, f)
}

func (r *running) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, string(line))
	return len(line), nil
}

func (r *running) seen() (fixes []geo.Fix, lines []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.fixes, r.lines
}

// reaches calls feed until the source gives a fix at that latitude.
func (r *running) reaches(lat float64, feed func()) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%v reports latitude %v", r, lat), func() bool {
		feed()
		fixes, _ := r.seen()
		return len(fixes) > 0 && math.Abs(fixes[len(fixes)-1].Lat-lat) < 1e-5
	})
}

// says calls feed until the source's condition has those words.
func (r *running) says(text string, feed func()) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%v says %q", r, text), func() bool {
		feed()
		return strings.Contains(r.Condition(), text)
	})
}

// logs waits until the source has logged those words.
func (r *running) logs(text string) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%v logs %q", r, text), func() bool {
		_, lines := r.seen()
		return strings.Contains(strings.Join(lines, ""), text)
	})
}

func nothing() {}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// nmea frames the bodies of sentences.
func nmea(bodies ...string) (text []byte) {
	for _, body := range bodies {
		text = fmt.Appendf(text, "$%s*%02X\r\n", body, checksum(body))
	}
	return text
}

// standingAt is a receiver's current output at a latitude north, on 8° east.
func standingAt(lat float64) []byte {
	whole, fraction := math.Modf(lat)
	clock := time.Now().UTC().Format("150405.000")
	return nmea(fmt.Sprintf("GPRMC,%s,A,%02.0f%08.5f,N,00800.0,E,0,0,010624,,,A", clock, whole, fraction*60))
}

// plugIn makes a pty appear behind a symlink, as udev does for a serial port, and returns its far end.
func plugIn(t *testing.T, link string) *os.File {
	t.Helper()
	fd := must(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0))
	far := os.NewFile(uintptr(fd), "ptmx")
	t.Cleanup(func() { far.Close() })
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	check(t, os.Symlink(fmt.Sprint("/dev/pts/", must(unix.IoctlGetInt(fd, unix.TIOCGPTN))), link))
	return far
}

// put writes what fits: a reader that is not there yet must not stall a test.
func put(f *os.File, p []byte) {
	_ = f.SetWriteDeadline(time.Now().Add(10 * time.Millisecond))
	_, _ = f.Write(p)
}

// freeAddress is a loopback port that was free a moment ago.
func freeAddress(network string) string {
	if network == "udp" {
		conn := must(net.ListenPacket("udp", "127.0.0.1:0"))
		defer conn.Close()
		return conn.LocalAddr().String()
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

func TestSerialDeviceGoesAwayAndReturnsBehindTheSameSymlink(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "gps")
	source := start(t, "nmea:"+link+"@115200")
	for _, lat := range []float64{47.001, 47.002} {
		source.says("waiting for "+link, nothing)
		receiver := plugIn(t, link)
		source.reaches(lat, func() { put(receiver, standingAt(lat)) })
		if got := source.Condition(); got != "" {
			t.Errorf("condition with a fix: got %q, want none", got)
		}
		line := must(unix.IoctlGetTermios(int(receiver.Fd()), unix.TCGETS))
		if line.Cflag&unix.CBAUD != unix.B115200 || line.Lflag&(unix.ECHO|unix.ICANON) != 0 {
			t.Errorf("got the line settings %+v, want raw at 115200 baud", line)
		}
		check(t, os.Remove(link))
		receiver.Close()
	}
}

func TestFIFOOutlivesItsWritersAndIsFollowedWhenMadeAnew(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "gps")
	source := start(t, "nmea:"+path)
	for _, lat := range []float64{47.001, 47.002} {
		check(t, syscall.Mkfifo(path, 0o600))
		source.reaches(lat, func() {
			if fifo, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
				put(fifo, standingAt(lat))
				fifo.Close()
			}
		})
		check(t, os.Remove(path))
	}
}

func TestConditionTellsNoiseFromNoFixFromSilence(t *testing.T) {
	t.Parallel()
	address := freeAddress("udp")
	source := start(t, "nmea:udp:"+address)
	conn := must(net.Dial("udp", address))
	defer conn.Close()
	send := func(p []byte) func() { return func() { _, _ = conn.Write(p) } }

	source.says("unreadable data", send([]byte("\xfe\x80$GP\xf8")))
	source.says("no fix", send(nmea("GPRMC,120000,V,0000.0,N,00000.0,E,,,010624,,,N")))
	if fixes, _ := source.seen(); len(fixes) > 0 {
		t.Errorf("got %v from a receiver without a fix", fixes)
	}
	source.reaches(47, func() { send(standingAt(47))() })
	source.says("no data from "+address, nothing)
}
