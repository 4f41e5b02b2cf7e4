package released

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/aodv"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/gpsr"
	"github.com/kimononet/kimono/proto/hlmp"
	"github.com/kimononet/kimono/proto/krp"
	"github.com/kimononet/kimono/proto/kspr"
	"github.com/kimononet/kimono/proto/seal"

	"github.com/kimononet/kimono/internal/test/testenv"
)

const ethernetHeader = 14

// pinFrames keeps the shortest frame of each kind in a capture, with all that "kimono decode" says of it.
func pinFrames(t *testing.T, protocol, mode, pcap string) {
	capture, err := pcapgo.NewReader(strings.NewReader(readFile(t, pcap))) // the file still grows
	must(t, err)
	shortest := map[string][]byte{}
	for frame, _, err := capture.ReadPacketData(); err == nil; frame, _, err = capture.ReadPacketData() {
		if frame[12] != 0x88 || frame[13] != 0xB5 {
			continue
		}
		// A kind is a type, to one node or to all. AODV and its kin have types within theirs.
		kind := fmt.Sprint(frame[ethernetHeader+3], frame[0] == 0xFF)
		if mode == "open" && slices.Contains([]string{"aodv", "kspr", "krp"}, protocol) {
			kind += fmt.Sprint(len(frame))
		}
		if best := shortest[kind]; best == nil || len(frame) < len(best) {
			shortest[kind] = frame
		}
	}
	got := facts{}
	for _, frame := range shortest {
		if len(frame) < 400 { // half of a full-sized packet is no more telling than a short one
			got[hex.EncodeToString(frame)] = meaning(t, hex.EncodeToString(frame))
		}
	}
	got.check(t, "frames/"+protocol+"-"+mode)
}

func decode(t *testing.T, frame string) string {
	cmd := today(t).command("decode --json -")
	cmd.Stdin = strings.NewReader(frame)
	return testenv.Output(t, cmd)
}

// meaning lists the fields of a frame in hexadecimal, with their values.
func meaning(t *testing.T, frame string) (found []string) {
	eachLeaf(t, decode(t, frame), func(path string, value any) {
		if number, ok := value.(float64); ok {
			value = fmt.Sprintf("%.10g", number)
		}
		found = append(found, strings.ReplaceAll(fmt.Sprintf("%s=%v", path, value), " ", "_"))
	})
	return found
}

func newRouter(t *testing.T, protocol, mode string, id proto.ID) proto.Router {
	geographic := func(p gpsr.Protocol) func(proto.Config) (proto.Router, error) {
		return func(c proto.Config) (proto.Router, error) { return gpsr.New(p, c) }
	}
	router, err := map[string]func(proto.Config) (proto.Router, error){
		"kimono": geographic(gpsr.Kimono), "kimono-spec": geographic(gpsr.Spec), "gpsr": geographic(gpsr.OneHop),
		"aodv": aodv.New, "kspr": kspr.New, "krp": krp.New, "hlmp": hlmp.New,
	}[protocol](proto.Config{ID: id, Range: 150, Rand: rand.New(rand.NewPCG(1, 2))})
	must(t, err)
	if mode == "sealed" {
		key, err := hex.DecodeString(matches(`(?m)^(\w{64})`, readFile(t, "testdata/mesh.key"))[0])
		must(t, err)
		router, err = seal.New(router, seal.Config{ID: id, Keys: []seal.Key{seal.Key(key)}, Seed: [32]byte{1}})
		must(t, err)
	}
	router.Move(0, geo.Fix{Position: geo.Position{Lat: 47.3977, Lon: 8.5456}}, time.Unix(0, 0), new(proto.Output))
	return router
}

// These run without root or history. A sealed frame is checked as far as its tag: to go further, a
// router needs a live answer to its challenge.
func TestTheReleasesFramesAreStillUnderstood(t *testing.T) {
	unreadable := []proto.Reason{
		proto.Short, proto.Oversized, proto.BadMagic, proto.BadVersion, proto.BadType, proto.BadCRC, proto.BadField, proto.BadPosition,
		proto.NotForUs, seal.Unsealed, seal.WrongKey, seal.Forged,
	}
	for _, protocol := range protocols {
		for _, mode := range []string{"open", "sealed"} {
			name, got := "frames/"+protocol+"-"+mode, facts{}
			for text := range readPinned(t, name) {
				got[text] = meaning(t, text)
				frame, err := hex.DecodeString(text)
				must(t, err)
				to, from := proto.IDFromMAC([6]byte(frame)), proto.IDFromMAC([6]byte(frame[6:]))
				if to == proto.Broadcast {
					to = 0x02_00_00_00_00_09
				}
				var out proto.Output
				newRouter(t, protocol, mode, to).Receive(0, from, frame[ethernetHeader:], &out)
				for _, drop := range out.Drops {
					if slices.Contains(unreadable, drop.Reason) {
						t.Errorf("%s, %s: got the drop %s for %s", protocol, mode, drop.Reason, text)
					}
				}
			}
			got.check(t, name)
		}
	}
}
