package position

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/flightlog"
)

// fuzzDecoder holds that any bytes, in any pieces, give only valid fixes.
func fuzzDecoder[D any, P interface {
	*D
	decoder
}](f *testing.F, seed ...[]byte) {
	f.Add(slices.Concat(seed...), uint8(20))
	f.Fuzz(func(t *testing.T, p []byte, size uint8) {
		b := newBench(P(new(D)))
		for piece := range slices.Chunk(p, int(size)+1) {
			if fix, ok := b.after(time.Second/4, piece); ok && !fix.Valid() {
				t.Fatalf("got the invalid fix %+v", fix)
			}
		}
	})
}

func FuzzNMEA(f *testing.F) {
	fuzzDecoder[nmeaDecoder](f, rmc(0, 0, 5, "90"), gga(0, 0, 100), gga(1, 5, 101), pvt(2, 10, 3, 1))
}

func FuzzMAVLink(f *testing.F) {
	fuzzDecoder[mavlinkDecoder](f, newFirmware("ArduPilot").second(), hovering(1), reframed(located(1, 47, 8, 5, 5), flagSigned))
}

func FuzzGPSD(f *testing.F) {
	fuzzDecoder[gpsdDecoder](f, tpvLine("a", 0, `"mode":2`), tpvLine("a", 1, `"mode":3,"alt":5,"speed":1,"track":2,"climb":3`))
}

// FuzzSentences supplies the checksums, which keep FuzzNMEA from getting far.
func FuzzSentences(f *testing.F) {
	f.Add("GPRMC,235959,A,4700.0,N,00800.0,E,1,2,311224,,,A", "GPVTG,80,T,,M,20,N,37,K", "GPGGA,000000,4700.0,N,00800.0,E,1,08,1,500,M")
	f.Add("GNGNS,120000,4700.0,N,00800.0,E,AAN,08,1,500", "GPZDA,120000,01,01,2025", "GPGLL,4700.0,S,00800.0,W,120001,A")
	f.Fuzz(func(t *testing.T, first, second, third string) {
		b := newBench(new(nmeaDecoder))
		for _, body := range []string{first, second, third} {
			if fix, ok := b.after(time.Second, nmea(body)); ok && !fix.Valid() {
				t.Fatalf("got the invalid fix %+v", fix)
			}
		}
		checkLog(t, nmea(first, second, third))
	})
}

func FuzzCSV(f *testing.F) {
	fuzzLog(f, []byte("time,lat,lon,alt,speed,course\n2024-06-01T12:00:00Z,47,8,1,2,3\n1717243201,47.001,8,,,\n"))
}

func FuzzGPX(f *testing.F) {
	fuzzLog(f, []byte(`<gpx><trkpt lat="1" lon="2"><time>2024-06-01T12:00:00Z</time><ele>3</ele></trkpt><trkpt lat="1" lon="2"/></gpx>`))
}

func FuzzMission(f *testing.F) {
	f.Add([]byte("QGC WPL 110\n0 1 0 16 0 0 0 0 46 7 500 1\n1 0 3 22 0 0 0 0 0 0 9 1\n2 0 3 18 1 0 9 0 46.1 7 9 1\n3 0 2 177 1 2 0 0 0 0 0 1"))
	fuzzLog(f, []byte(`{"mission":{"hoverSpeed":5,"items":[{"command":16,"frame":3,"params":[1,0,0,null,46,7,9]}]}}`))
}

func FuzzTlog(f *testing.F) {
	stamp := []byte{0, 6, 0x34, 0xa0, 0xaa, 0xf9, 0x6f, 0x0d}
	fuzzLog(f, slices.Concat(stamp, heartbeat(1), stamp, hovering(1), stamp, hovering(1)))
}

func fuzzLog(f *testing.F, seed []byte) {
	must(ParseLog(seed))
	f.Add(seed)
	f.Fuzz(checkLog)
}

// checkLog holds that a log that is read at all has valid fixes in order, which print as a readable log.
func checkLog(t *testing.T, raw []byte) {
	log, _ := ParseLog(raw)
	for _, f := range log.Flights {
		for i, s := range f.Samples {
			if !s.Valid() || i > 0 && s.At <= f.Samples[i-1].At {
				t.Fatalf("got the invalid or untimely fix %+v at %d", s, i)
			}
		}
		var printed bytes.Buffer
		check(t, WriteCSV(&printed, f.Samples))
		if _, err := flightlog.Parse(printed.Bytes()); err != nil {
			t.Fatalf("cannot read back %q: %v", &printed, err)
		}
	}
}
