package position

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// A tpv is a fix as gpsd decoded it.
type tpv struct {
	Class                string
	Mode                 int
	Time                 time.Time
	Lat, Lon             float64
	AltMSL, Speed, Track *float64
}

// decodedByGPSD is gpsd's last word on each epoch of a log, by time of day: its dates can be 1024 weeks off.
func decodedByGPSD(t *testing.T, name string) map[time.Duration]tpv {
	epochs := map[time.Duration]tpv{}
	for line := range bytes.Lines(must(os.ReadFile(testenv.Sample(t, "nmea/"+name+".log.chk")))) {
		var fix tpv
		if json.Unmarshal(line, &fix) == nil && fix.Class == "TPV" && fix.Mode >= 2 && !fix.Time.IsZero() {
			epochs[timeOfDay(fix.Time)] = fix
		}
	}
	return epochs
}

func timeOfDay(t time.Time) time.Duration { return t.Sub(t.Truncate(day)) }

func TestNMEAAgreesWithGPSD(t *testing.T) {
	// Beside each log, how many fixes gpsd leaves undated or unreported at its ends.
	for name, more := range map[string]int{
		"neo-m8n": 2, "ublox-8": 0, "ublox-zed-f9p-nmea": 0, "furuno_gl_ga": 0, "quectel-eg25-g": 0,
		"nmea-rtk": 0, "beidou-gb": 1, "gp-320fw-2019-04-07-coldboot": 1, "april6_2019": 1,
	} {
		t.Run(name, func(t *testing.T) {
			theirs := decodedByGPSD(t, name)
			ours := must(readSamples(testenv.Sample(t, "nmea/"+name+".log")))
			if len(ours) != len(theirs)+more {
				t.Errorf("got %d fixes, want %d", len(ours), len(theirs)+more)
			}
			for clock, want := range theirs {
				i := slices.IndexFunc(ours, func(s Sample) bool { return timeOfDay(s.Time) == clock })
				if i < 0 {
					t.Fatalf("got no fix at %v", clock)
				}
				agree := func(what string, got float64, want *float64, tolerance float64) {
					if want != nil && math.Abs(got-*want) > tolerance {
						t.Errorf("%s at %v: got %v, want %v", what, clock, got, *want)
					}
				}
				agree("latitude", ours[i].Lat, &want.Lat, 1e-9)
				agree("longitude", ours[i].Lon, &want.Lon, 1e-9)
				agree("altitude", ours[i].Alt, want.AltMSL, 1e-4)
				agree("speed", ours[i].Speed, want.Speed, 1e-3)
				agree("course", ours[i].Bearing/degree, want.Track, 1e-4)
			}
		})
	}
}

func TestNMEAAcrossMidnightWithALateDate(t *testing.T) {
	wantRows(t, string(nmea(
		"GPGGA,235958,4700.0,N,00800.0,E,1,08,1,500,M,,,,",
		"GPGGA,235959,4700.0,N,00800.0,E,1,08,1,500,M,,,,",
		"GPGGA,000000,4700.0,N,00800.0,E,1,08,1,500,M,,,,",
		"GPZDA,000000,01,01,2025,,",
		"GPGGA,000001,4700.0,N,00800.0,E,1,08,1,500,M,,,,",
	)), "2024-12-31T23:59:58Z,47,8,500,0,", "2024-12-31T23:59:59Z,47,8,500,0,",
		"2025-01-01T00:00:00Z,47,8,500,0,", "2025-01-01T00:00:01Z,47,8,500,0,")

	wantRows(t, string(nmea(
		"GPRMC,235959,A,4700.0,S,00800.0,W,10,90,311224,,",
		"GPGLL,4700.0,S,00800.0,W,000000,A",
		"GPVTG,80,T,,M,20,N,37,K",
	)), "2024-12-31T23:59:59Z,-47,-8,,5.144,90", "2025-01-01T00:00:00Z,-47,-8,,10.289,80")
}

func TestReceiverWithAFixIsBelievedNearZeroZero(t *testing.T) {
	wantRows(t, string(nmea("GPRMC,120000,A,0000.06,N,00000.0,E,0,0,010624,,")), "2024-06-01T12:00:00Z,0.001,0,,0,0")
}

func TestNMEAThatGivesNoFix(t *testing.T) {
	for name, text := range map[string][]byte{
		"void":            nmea("GPRMC,120000,V,4700.0,N,00800.0,E,0,0,010624,,"),
		"mode N":          nmea("GPRMC,120000,A,4700.0,N,00800.0,E,0,0,010624,,,N"),
		"quality 0":       nmea("GPGGA,120000,4700.0,N,00800.0,E,0,00,,,M,,,,"),
		"no system fixed": nmea("GNGNS,120000,4700.0,N,00800.0,E,NNN,00,,,,,"),
		"0,0 said valid":  nmea("GPRMC,120000,A,0000.0,N,00000.0,E,0,0,010624,,"),
		"off the Earth":   nmea("GPRMC,120000,A,9100.0,N,00800.0,E,0,0,010624,,"),
		"75 minutes":      nmea("GPRMC,120000,A,4775.0,N,00800.0,E,0,0,010624,,"),
		"NaN":             nmea("GPRMC,120000,A,NaN,N,00800.0,E,0,0,010624,,"),
		"no hemisphere":   nmea("GPRMC,120000,A,4700.0,,00800.0,E,0,0,010624,,"),
		"a maker's own":   nmea("PGRMC,120000,A,4700.0,N,00800.0,E,0,0,010624,,"),
		"bad checksum":    bytes.Replace(standingAt(47), []byte(",N,"), []byte(",S,"), 1),
		"no checksum":     []byte("$GPRMC,120000,A,4700.0,N,00800.0,E,0,0,010624,,\r\n"),
	} {
		if got, _ := readNMEA(text); len(got) > 0 {
			t.Errorf("%s: got %+v, want no fix", name, got)
		}
	}
}

func TestNMEAFromAnyTalkerAmongNoiseInAnyPieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	talkers := []string{"GP", "GN", "GL", "GA", "GB", "BD", "QZ", "II"}
	text := []byte("00.0,E,0,0,010624,,*11\r\n")
	for i, talker := range talkers {
		for range 300 {
			text = append(text, byte(random.Uint32()))
		}
		text = append(text, "$GPRMC,1200"...)
		text = append(text, bytes.TrimSpace(nmea(talker+"GLL,4700.0,N,00800.0,E,12000"+string(rune('0'+i))+",A"))...)
	}
	for size := 1; size < 100; size++ {
		d, got := new(nmeaDecoder), 0
		for piece := range slices.Chunk(text, size) {
			reports, _ := d.decode(time.Time{}, piece, netip.AddrPort{})
			got += len(reports)
		}
		if got != len(talkers) {
			t.Errorf("in pieces of %d: got %d fixes, want %d", size, got, len(talkers))
		}
	}
}
