package position

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"math"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func ubx(kind string, payload []byte) []byte {
	p := append(binary.LittleEndian.AppendUint16([]byte(kind), uint16(len(payload))), payload...)
	sum := ubxChecksum(p)
	return slices.Concat([]byte(ubxSync), p, sum[:])
}

// pvt is at gga's time and place, 100 m up, flying north at 12 m/s and climbing at 2 m/s, to within 0.7 m.
func pvt(second byte, north float64, fixType, flags byte) []byte {
	p := append([]byte{4: 0xe8, 7, 6, 1, 12, 0, second, 7, 20: fixType, flags}, make([]byte, 70)...)
	for at, v := range map[int]int32{
		0: 561_618_000 + 1000*int32(second), 16: -40_000, 24: 8e7, 28: int32(math.Round((47 + north/metresPerMinute/60) * 1e7)),
		32: 148_000, 36: 100_000, 40: 700, 48: 12_000, 56: -2000, 60: 12_000,
	} {
		binary.LittleEndian.PutUint32(p[at:], uint32(v))
	}
	return ubx(ubxNavPVT, p)
}

const climbsNorth = "north 0 alt 100 speed 12 course 0 climb 2"

func TestUBXAgreesWithGPSD(t *testing.T) {
	endOfEpoch := ubx("\x01\x61", make([]byte, 4))
	cmd := exec.Command(testenv.Tool(t, "gpsdecode"))
	cmd.Stdin = bytes.NewReader(slices.Concat(pvt(1, 0, 3, 1), endOfEpoch, pvt(2, 12, 3, 1), endOfEpoch))
	var theirs gpsdMessage
	for line := range strings.Lines(testenv.Output(t, cmd)) {
		if strings.Contains(line, `"TPV"`) {
			check(t, json.Unmarshal([]byte(line), &theirs))
		}
	}
	want, _ := theirs.report()
	got, _ := new(nmeaDecoder).decode(time.Time{}, pvt(2, 12, 3, 1), newBench(nil).from)
	if len(got) != 1 || got[0].Position != want.Position || got[0].Speed != want.Speed || got[0].Accuracy != want.Accuracy || !got[0].Time.Equal(want.Time) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestUBXIsAFixOnlyWhenTheReceiverSaysSo(t *testing.T) {
	b := newBench(new(nmeaDecoder))
	b.after(0, ubx("\x01\x02", make([]byte, 28)))
	b.wantTrouble(t, "UBX, but no NAV-PVT")
	b.play(t, []exchange{{0, pvt(1, 0, 0, 0), "none"}, {time.Second, pvt(2, 0, 3, 0), "none"}, {0, ubx(ubxNavPVT, pvt(2, 0, 3, 1)[6:60]), "none"}})
	b.wantTrouble(t, "no fix")
	b.play(t, []exchange{
		{time.Second, pvt(3, 0, 2, 1), "north 0 alt 0 speed 12 course 0 climb 0"},
		{time.Second, ubx(ubxNavPVT, pvt(4, 0, 3, 1)[ubxHeader:][:minPVTSize]), climbsNorth},
		{time.Second, pvt(4, 0, 3, 1), "none"},
	})
	b.wantTrouble(t, "the receiver repeats an old fix")
}

func TestDamagedUBXCostsOneFrame(t *testing.T) {
	good := pvt(1, 0, 3, 1)
	for bit := range 8 * len(good) {
		bad := slices.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		newBench(new(nmeaDecoder)).play(t, []exchange{{0, bad, "none"}, {0, good[:bit/8/2], "none"}, {0, good, climbsNorth}})
	}
}

func TestReceiversOwnAccuracyBeatsAGuessAndLasts(t *testing.T) {
	b := newBench(new(nmeaDecoder))
	for i, step := range []struct {
		bytes []byte
		want  float64
	}{
		{gga(0, 0, 100), rangeError},
		{rmc(1, 0, 0, "0"), rangeError},
		{nmea("GNGST,120001.00,1.2,,,,0.03,0.04,0.09"), 0.05},
		{gga(2, 0, 100), 0.05},
		{pvt(2, 0, 3, 1), 0.7},
		{gga(9, 0, 100), rangeError},
	} {
		if fix, ok := b.after(time.Second/2, step.bytes); !ok || math.Abs(fix.Accuracy-step.want) > 1e-9 {
			t.Errorf("step %d: got a fix %v with the accuracy %v, want %v", i, ok, fix.Accuracy, step.want)
		}
	}
}

func TestReceiverOverTCP(t *testing.T) {
	t.Parallel()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	source := start(t, "nmea:tcp:"+listener.Addr().String())
	for lat, output := range map[float64][]byte{47: pvt(1, 0, 3, 1), 47.001: standingAt(47.001)} {
		conn := must(listener.Accept())
		must(conn.Write(output))
		source.reaches(lat, nothing)
		conn.Close()
	}
}
