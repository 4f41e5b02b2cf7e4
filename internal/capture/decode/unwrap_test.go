package decode

import (
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/wire"
)

type wrapped struct {
	name     string
	linkType layers.LinkType
	frame    string
	from     string
}

// wrappings are one beacon in each kind of capture. It has no trailer, so a byte too many spoils it.
func wrappings() []wrapped {
	const (
		sender = "02:00:00:00:00:01"
		wifi   = "0000" + "020000000002" + "020000000001" + "02000000aaaa" + "0000"
		snap   = "aaaa03000000" + "88b5"
	)
	plain := (&wire.Beacon{Source: source}).Append(nil)
	beacon, ipv4 := hex.EncodeToString(plain), hex.EncodeToString(inUDP(plain)[14:])
	ipv6 := fmt.Sprintf("60000000%04x1101%064x", 8+len(plain), 1) + ipv4[40:]
	return []wrapped{
		{"Ethernet", layers.LinkTypeEthernet, etherHeader + beacon, sender},
		{"a VLAN", layers.LinkTypeEthernet, etherHeader[:24] + "81000005" + "88b5" + beacon, sender},
		{"UDP with padding", layers.LinkTypeEthernet, etherHeader[:24] + "0800" + ipv4 + "ffff", sender},
		{"UDP in IPv6", layers.LinkTypeEthernet, etherHeader[:24] + "86dd" + ipv6, sender},
		{"raw IP", layers.LinkTypeRaw, ipv4, ""},
		{"any interface", layers.LinkTypeLinuxSLL, "0000" + "0001" + "0006" + "0200000000010000" + "88b5" + beacon, ""},
		{"any interface, version 2", layers.LinkTypeLinuxSLL2, "88b5" + "0000" + "00000002" + "0001" + "0006" + "0200000000010000" + beacon, ""},
		{"802.11", layers.LinkTypeIEEE802_11, "0800" + wifi + snap + beacon, sender},
		{"802.11 with QoS and HT", layers.LinkTypeIEEE802_11, "8880" + wifi + "0000" + "00000000" + snap + beacon, sender},
		{"radiotap", layers.LinkTypeIEEE80211Radio, "0000080000000000" + "8800" + wifi + "0000" + snap + beacon, sender},
		{
			"radiotap with a clock, padding and FCS", layers.LinkTypeIEEE80211Radio,
			"00001900" + "03000080" + "00000000" + "00000000" + "0102030405060708" + "30" + "8800" + wifi + "0000" + "0000" + snap + beacon + "f1f2f3f4", sender,
		},
	}
}

func TestAFrameIsFoundInEachKindOfCapture(t *testing.T) {
	for _, w := range wrappings() {
		frame := unhex(w.frame)
		if got, ok := find(w.linkType, frame); !ok || got.Type != "beacon" || got.Error != "" || got.From != w.from {
			t.Errorf("%s: got %+v, want a whole beacon from %q", w.name, got, w.from)
		}
		for size := range len(frame) - 4 {
			if got, ok := find(w.linkType, frame[:size:size]); ok && got.Error == "" {
				t.Errorf("%s, cut to %d bytes: got %+v, want nothing or an error", w.name, size, got)
			}
		}
	}
	fragment := inUDP(beaconFrame())
	fragment[14+7] = 1
	if got, ok := find(layers.LinkTypeEthernet, fragment); ok {
		t.Errorf("got %+v from an IP fragment, want nothing", got)
	}
}

func TestWiresharkFindsTheFrameInThoseCapturesToo(t *testing.T) {
	file := unhex("0a0d0d0a0000001c1a2b3c4d00010000ffffffffffffffff0000001c")
	for i, w := range wrappings() {
		size := len(w.frame) / 2
		block := 32 + (size+3)&^3
		file = append(file, unhex(fmt.Sprintf("0000000100000014%04x00000000000000000014", uint16(w.linkType))+
			fmt.Sprintf("00000006%08x%08x%016x%08x%08x%s%s%08x", block, i, 0, size, size, w.frame, strings.Repeat("00", block-32-size), block))...)
	}
	path := filepath.Join(t.TempDir(), "all.pcapng")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark"), "-n", "-X", "lua_script:"+filepath.Join(testenv.Checkout(t), "deploy", "kimono.lua"),
		"-r", path, "-T", "fields", "-e", "kimono.src.lat").Output()
	if want := strings.Repeat("47.25\n", len(wrappings())); err != nil || string(out) != want {
		t.Errorf("tshark found %q (%v), want %q", out, err, want)
	}
	if got, _, others, err := read(file); err != nil || len(got) != len(wrappings()) {
		t.Errorf("got %q, %d others and %v; want a beacon from each interface", got, others, err)
	}
}

func FuzzFind(f *testing.F) {
	for _, w := range wrappings() {
		f.Add(uint16(w.linkType), unhex(w.frame))
	}
	f.Fuzz(func(t *testing.T, linkType uint16, frame []byte) {
		if got, ok := find(layers.LinkType(linkType), frame); ok && got.Length > len(frame) {
			t.Errorf("got %d bytes out of %d", got.Length, len(frame))
		}
	})
}
