package icmp

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/offload"
)

const udp, tcp = unix.IPPROTO_UDP, unix.IPPROTO_TCP

// packet makes one whose body begins with those bytes. An IPv4 one has that fragment field.
func packet(from, to string, fragment uint16, protocol byte, start ...byte) []byte {
	source, destination := netip.MustParseAddr(from), netip.MustParseAddr(to)
	body := slices.Concat(start, make([]byte, 20))
	if source.Is6() {
		return slices.Concat([]byte{0x60, 6: protocol, 7: 64}, source.AsSlice(), destination.AsSlice(), body)
	}
	header := slices.Concat([]byte{0x45, 6: byte(fragment >> 8), 7: byte(fragment), 9: protocol, 11: 0}, source.AsSlice(), destination.AsSlice())
	be.PutUint16(header[10:], offload.Checksum(header, 0))
	return append(header, body...)
}

func v4(protocol byte, start ...byte) []byte {
	return packet("10.0.0.1", "10.0.0.2", 0, protocol, start...)
}
func v6(protocol byte, start ...byte) []byte {
	return packet("fd00::1", "fd00::2", 0, protocol, start...)
}

func TestWhichPacketsEarnAnError(t *testing.T) {
	damaged := v4(udp)
	damaged[8]++
	for want, packets := range map[bool]map[string][]byte{
		true: {
			"UDP": v4(udp), "UDP over IPv6": v6(udp), "an unknown protocol": v4(200),
			"echo": v4(unix.IPPROTO_ICMP, 8), "IPv6 echo": v6(unix.IPPROTO_ICMPV6, 128),
			"SYN": v4(tcp, []byte{13: 0x02}...), "SYN with ECN": v6(tcp, []byte{13: 0xc2}...),
			"a first fragment":      packet("10.0.0.1", "10.0.0.2", 0x2000, udp),
			"a first IPv6 fragment": v6(unix.IPPROTO_FRAGMENT, []byte{udp, 3: 1, 7: 0}...),
			"echo behind options":   v6(unix.IPPROTO_DSTOPTS, []byte{unix.IPPROTO_ICMPV6, 1, 16: 128}...),
		},
		false: {
			"nothing": nil, "a damaged header": damaged, "a bare header": v4(udp)[:20],
			"unreachable": v4(unix.IPPROTO_ICMP, 3), "time exceeded": v4(unix.IPPROTO_ICMP, 11), "an unknown ICMP type": v4(unix.IPPROTO_ICMP, 99),
			"IPv6 unreachable": v6(unix.IPPROTO_ICMPV6, 1), "IPv6 redirect": v6(unix.IPPROTO_ICMPV6, 137),
			"an error behind options": v6(unix.IPPROTO_HOPOPTS, []byte{unix.IPPROTO_ICMPV6, 8: 1}...),
			"an error behind AH":      v6(unix.IPPROTO_AH, []byte{unix.IPPROTO_ICMPV6, 1, 8: 128, 12: 1}...),
			"options cut short":       v6(unix.IPPROTO_DSTOPTS, udp, 200),
			"a later fragment":        packet("10.0.0.1", "10.0.0.2", 1, udp),
			"a later IPv6 fragment":   v6(unix.IPPROTO_FRAGMENT, []byte{udp, 3: 8, 7: 0}...),
			"TCP data":                v4(tcp, []byte{13: 0x18}...), "SYN-ACK": v6(tcp, []byte{13: 0x12}...),
		},
	} {
		for name, p := range packets {
			if got := Earns(p); got != want {
				t.Errorf("%s: got %v, want %v", name, got, want)
			}
		}
	}
	for host, others := range map[string][]string{
		"10.0.0.1": {"0.0.0.0", "0.1.2.3", "127.0.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"},
		"fd00::1":  {"::", "::1", "ff02::1", "::ffff:10.0.0.2"},
	} {
		for _, other := range others {
			if Earns(packet(host, other, 0, udp)) || Earns(packet(other, host, 0, udp)) {
				t.Errorf("a packet to or from %s earns an error, want none", other)
			}
		}
	}
}

// Another library makes the same bytes, and no error earns another.
func FuzzUnreachable(f *testing.F) {
	for _, size := range []int{1, 1220} {
		f.Add(v4(udp, bytes.Repeat([]byte{7}, size)...))
		f.Add(v6(udp, bytes.Repeat([]byte{7}, size)...))
	}
	f.Fuzz(func(t *testing.T, p []byte) {
		if !Earns(p) {
			return
		}
		source, destination := ipheader.Addresses(p)
		got := Unreachable((*[MaxSize]byte)(bytes.Repeat([]byte{0xff}, MaxSize)), destination, p)
		message, ip, size := icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: 1}, 20, 576
		var pseudo []byte
		if source.Is6() {
			message, ip, size = icmp.Message{Type: ipv6.ICMPTypeDestinationUnreachable, Code: 3}, 40, 1280
			pseudo = icmp.IPv6PseudoHeader(destination.AsSlice(), source.AsSlice())
		}
		message.Body = &icmp.DstUnreach{Data: p[:min(len(p), size-ip-8)]}
		want, err := message.Marshal(pseudo)
		if from, to := ipheader.Addresses(got); err != nil || from != destination || to != source || !bytes.Equal(got[ip:], want) || Earns(got) {
			t.Errorf("got %x and %v, want an IP header and %x", got, err, want)
		}
	})
}
