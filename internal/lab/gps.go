package lab

import (
	"fmt"
	"math"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto/geo"
)

// A receiver is a node's GPS: it speaks NMEA 0183 into a FIFO. As on a serial line, what nobody
// listens to is lost.
type receiver struct {
	path string
	fifo int // -1 while there is no reader
}

func newReceiver(path string) (*receiver, error) {
	os.Remove(path)
	if err := unix.Mkfifo(path, 0o600); err != nil {
		return nil, &os.PathError{Op: "mkfifo", Path: path, Err: err}
	}
	return &receiver{path: path, fifo: -1}, nil
}

func (r *receiver) isRead() bool { return r.fifo >= 0 }

// report never blocks, and writes all of a fix or none.
func (r *receiver) report(fix geo.Fix, valid bool, at time.Time) {
	if !r.isRead() {
		fifo, err := unix.Open(r.path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return
		}
		r.fifo = fifo
	}
	if _, err := unix.Write(r.fifo, sentences(fix, valid, at)); err == unix.EPIPE {
		r.close()
	}
}

func (r *receiver) close() {
	if r.isRead() {
		unix.Close(r.fifo)
		r.fifo = -1
	}
}

// sentences is a fix as RMC and GGA, true to a millimetre.
func sentences(fix geo.Fix, valid bool, at time.Time) []byte {
	const knots = 3600.0 / 1852 // in a metre a second
	clock, date := at.UTC().Format("150405.000"), at.UTC().Format("020106")
	if !valid {
		rmc := appendSentence(nil, "GPRMC,%s,V,,,,,,,%s,,,N", clock, date)
		return appendSentence(rmc, "GPGGA,%s,,,,,0,00,99.9,,,,,,", clock)
	}
	place := angle(fix.Lat, 2, "NS") + "," + angle(fix.Lon, 3, "EW")
	course := math.Mod(math.Round(fix.Bearing*180/math.Pi*1000)/1000+360, 360)
	rmc := appendSentence(nil, "GPRMC,%s,A,%s,%.3f,%.3f,%s,,,A", clock, place, fix.Speed*knots, course, date)
	return appendSentence(rmc, "GPGGA,%s,%s,1,12,0.6,%.3f,M,0.0,M,,", clock, place, fix.Alt)
}

// angle writes degrees and minutes, and the first of two letters unless they are negative.
func angle(degrees float64, width int, letters string) string {
	const perMinute = 10_000_000
	letter := letters[0]
	if degrees < 0 {
		letter = letters[1]
	}
	n := int64(math.Round(math.Abs(degrees) * 60 * perMinute)) // rounded first, so no minute reads 60
	return fmt.Sprintf("%0*d%02d.%07d,%c", width, n/perMinute/60, n/perMinute%60, n%perMinute, letter)
}

func appendSentence(b []byte, format string, args ...any) []byte {
	body := fmt.Sprintf(format, args...)
	var sum byte
	for i := range len(body) {
		sum ^= body[i]
	}
	return fmt.Appendf(b, "$%s*%02X\r\n", body, sum)
}
