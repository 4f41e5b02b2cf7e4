package aodv_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/aodv"
	"github.com/kimononet/kimono/proto/internal/meshtest"
	"github.com/kimononet/kimono/proto/internal/ondemand"
	"github.com/kimononet/kimono/proto/kspr"
)

// Each line of tshark's is a message's fields in this order, and then any complaint.
var fields = strings.Fields(`ip.ttl aodv.type aodv.hopcount aodv.rreq_id aodv.dest_ip aodv.dest_seqno aodv.orig_ip aodv.orig_seqno
	aodv.lifetime aodv.unreach_dest_ip aodv.flags.rreq_gratuitous aodv.flags.rreq_destinationonly aodv.flags.rreq_unknown
	aodv.flags.rrep_ack aodv.flags.rerr_nodelete _ws.expert.message _ws.malformed`)

// The IP dissector notes every TTL below 5, and the RFC demands such TTLs of hellos and of the first rings.
var lowTTL = regexp.MustCompile(`"Time To Live" only [1-4]`)

func expected(m *ondemand.Message) string {
	ip := func(id proto.ID) netip.Addr {
		return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(id))))
	}
	flag := func(bit uint8) uint8 { return min(m.Flags&bit, 1) }
	words := []any{m.TTL, m.Kind}
	switch m.Kind {
	case ondemand.Request:
		words = append(words, m.Hops, m.RequestID, ip(m.Destination), m.DestinationSeq, ip(m.Originator), m.OriginatorSeq,
			flag(ondemand.Gratuitous), flag(ondemand.DestinationOnly), flag(ondemand.UnknownSeq))
	case ondemand.Reply:
		words = append(words, m.Hops, ip(m.Destination), m.DestinationSeq, ip(m.Originator), m.Lifetime.Milliseconds(), flag(ondemand.AckRequired))
	case ondemand.Error:
		for _, u := range m.Lost {
			words = append(words, u.Seq)
		}
		for _, u := range m.Lost {
			words = append(words, ip(u.ID))
		}
		words = append(words, flag(ondemand.NoDelete))
	}
	return strings.TrimSpace(fmt.Sprintln(words...))
}

// fly has a mesh find IDs and addresses, lose links and repair them, with and without reports from the card.
func fly(t *testing.T, protocol func(proto.Config) (proto.Router, error)) []meshtest.Sent {
	m := meshtest.New(t, protocol, 7, 1)
	m.Configure = func(node int, cfg *proto.Config) { cfg.LinkAcks = node%2 == 0 }
	m.Join(0, 1, 2, 3, 4)
	m.Join(2, 5, 3)
	m.Join(1, 6)
	m.Run(30 * time.Second)
	for _, cut := range [][]int{{0, 0}, {2, 3}, {2, 5}} {
		m.Cut(cut...)
		for range 10 {
			m.Send(0, 3)
			m.Send(6, 4)
			m.SendPacket(0, proto.Packet{To: proto.Address{IP: meshtest.IP(4)}})
			m.Run(time.Second)
		}
	}
	return m.Sent
}

func TestTsharkReadsEveryMessageAsWeMeantIt(t *testing.T) {
	tshark, editcap := testenv.Tool(t, "tshark"), testenv.Tool(t, "editcap")
	ours, bare := filepath.Join(t.TempDir(), "ours.pcap"), filepath.Join(t.TempDir(), "bare.pcap")
	file, err := capture.Create(ours)
	if err != nil {
		t.Fatal(err)
	}
	const ethernetHeader = 14
	var want []string
	kinds := map[ondemand.Kind]bool{}
	for _, s := range append(fly(t, aodv.New), fly(t, kspr.New)...) {
		var m ondemand.Message
		if f, _ := routed.Parse(s.Bytes); f.Type != ondemand.TypeMessage {
			continue
		} else if err := m.Parse(f.Body); err != nil {
			t.Fatal(err)
		}
		file.Write(time.Unix(0, int64(s.At)), append(make([]byte, ethernetHeader), s.Bytes...))
		want, kinds[m.Kind] = append(want, expected(&m)), true
	}
	if err := file.Close(); err != nil || len(kinds) != 4 {
		t.Fatalf("got %v and the kinds %v, want all four", err, kinds)
	}

	if out, err := exec.Command(editcap, "-C", fmt.Sprint(ethernetHeader+routed.HeaderSize), "-L", "-T", "rawip", ours, bare).CombinedOutput(); err != nil {
		t.Fatalf("editcap: %v: %s", err, out)
	}
	args := []string{"-n", "-r", bare, "-o", "ip.check_checksum:TRUE", "-T", "fields", "-E", "aggregator=/s"}
	for _, name := range fields {
		args = append(args, "-e", name)
	}
	out, err := exec.Command(tshark, args...).Output()
	lines := strings.Split(strings.TrimSpace(strings.NewReplacer("True", "1", "False", "0").Replace(string(out))), "\n")
	if err != nil || len(lines) != len(want) {
		t.Fatalf("tshark: got %v and %d lines, want %d", err, len(lines), len(want))
	}
	for i, line := range lines {
		if got := strings.Join(strings.Fields(lowTTL.ReplaceAllString(line, "")), " "); got != want[i] {
			t.Fatalf("message %d: got %s, want %s", i+1, got, want[i])
		}
	}
}
