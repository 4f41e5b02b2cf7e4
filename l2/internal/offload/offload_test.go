package offload

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
)

// slowSum is RFC 1071 as it is written.
func slowSum(parts ...[]byte) uint16 {
	total := 0
	for i, b := range slices.Concat(parts...) {
		total += int(b) << (8 * (1 - i%2))
	}
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return uint16(total)
}

// segment is the nth TCP packet of a stream, with a payload that begins at an offset in it.
func segment(version, n, offset int, flags byte, payload []byte) []byte {
	tcp := append([]byte{0, 7, 0, 9, tcpOffset: 8 << 4, flags, 1, 31: 0}, payload...)
	be.PutUint32(tcp[tcpSequence:], uint32(offset)-1000)
	return inIP(version, n, unix.IPPROTO_TCP, tcp, tcpChecksum)
}

func datagram(version, n int, payload []byte) []byte {
	udp := append([]byte{0, 7, 0, 9, udpHeader - 1: 0}, payload...)
	be.PutUint16(udp[udpLength:], uint16(len(udp)))
	return inIP(version, n, unix.IPPROTO_UDP, udp, udpChecksum)
}

func inIP(version, n int, protocol byte, body []byte, sumAt int) []byte {
	ip := []byte{0x60, 6: protocol, 64, 0xfd, 39: 2}
	addresses := ip[8:]
	be.PutUint16(ip[4:], uint16(len(body)))
	if version == 4 {
		ip = []byte{0x45, 6: 0x40, 0, 64, protocol, 12: 10, 0, 0, 1, 10, 0, 0, 2}
		addresses = ip[12:]
		be.PutUint16(ip[2:], uint16(len(ip)+len(body)))
		be.PutUint16(ip[4:], uint16(n)-3)
		be.PutUint16(ip[10:], ^slowSum(ip))
	}
	be.PutUint16(body[sumAt:], ^slowSum(addresses, []byte{0, protocol, byte(len(body) >> 8), byte(len(body))}, body))
	return append(ip, body...)
}

// through joins packets and cuts them again. It returns them, and how many writes they made.
func through(t *testing.T, packets [][]byte) (got [][]byte, writes int) {
	j := Joiner{UDP: true}
	write := func() {
		joined, _ := j.Take()
		if writes++; !Split(joined, func(p []byte) { got = append(got, bytes.Clone(p)) }) {
			t.Fatalf("cannot split %x", joined)
		}
	}
	for _, p := range packets {
		if !j.Add(p) {
			write()
			j.Add(p)
		}
	}
	write()
	return got, writes
}

// stream is TCP or UDP, in IPv4 or IPv6, by the low bits of kind.
func stream(random *rand.Rand, kind, count, size int) (packets [][]byte) {
	version, udp := 4+kind&1*2, kind&2 != 0
	for n := range count {
		payload, flags := make([]byte, size), byte(ack)
		for i := range payload {
			payload[i] = byte(random.Uint32())
		}
		if n == count-1 {
			payload, flags = payload[:1+random.IntN(size)], ack|psh
		}
		if udp {
			packets = append(packets, datagram(version, n, payload))
		} else {
			packets = append(packets, segment(version, n, n*size, flags, payload))
		}
	}
	return packets
}

func TestAStreamIsJoinedAndCutBackIntoTheSamePackets(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 30 {
		packets := stream(random, i, 1+random.IntN(50), 1+random.IntN(1200))
		if got, writes := through(t, packets); writes != 1 || !slices.EqualFunc(got, packets, bytes.Equal) {
			t.Fatalf("got %x in %d writes, want %x in one", got, writes, packets)
		}
	}
	if _, writes := through(t, stream(random, 0, 60, 1200)); writes != 2 {
		t.Errorf("got %d writes for 72 KB, want 2", writes)
	}
	if _, writes := through(t, stream(random, 2, maxDatagrams+1, 10)); writes != 2 {
		t.Errorf("got %d writes for one datagram too many, want 2", writes)
	}
}

func TestDatagramsThatCannotBeJoinedGoAlone(t *testing.T) {
	plain := func(n, size int) []byte { return datagram(4, n, make([]byte, size)) }
	unsummed := plain(1, 9)
	clear(unsummed[ipheader.Length4+udpChecksum:][:2])
	for name, second := range map[string][]byte{"a longer one": plain(1, 10), "an empty one": plain(1, 0), "one with no checksum": unsummed} {
		if _, writes := through(t, [][]byte{plain(0, 9), second}); writes != 2 {
			t.Errorf("%s was joined to the one before it", name)
		}
	}
	if j := new(Joiner); !j.Add(plain(0, 9)) || j.Add(plain(1, 9)) {
		t.Error("two were joined for a device that does not take that")
	}
}

func TestJoiningNeitherHidesNorMendsAFault(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 1500 {
		packets := stream(random, i, 5, 40)
		switch n := random.IntN(4); i % 3 {
		case 0:
			packets[n][random.IntN(len(packets[n]))] ^= 1 << random.IntN(8)
		case 1:
			packets[n], packets[n+1] = packets[n+1], packets[n]
		default:
			packets[n] = packets[n][:ipheader.Length4+random.IntN(60)]
		}
		if got, _ := through(t, packets); !slices.EqualFunc(got, packets, bytes.Equal) {
			t.Fatalf("got %x, want %x", got, packets)
		}
	}
}

func TestTheSumIsThatOfTheRFC(t *testing.T) {
	for size := range 200 {
		for _, fill := range [][]byte{{0xff}, {0xff, 0xff, 0xfe}, {1, 0x80, 0x7f, 0, 0xc3}} {
			b := bytes.Repeat(fill, size)[:size]
			if got, want := sum(b, 0xfffe), slowSum([]byte{0xff, 0xfe}, b); got != want {
				t.Fatalf("%x: got %#x, want %#x", b, got, want)
			}
		}
	}
}

func TestAHeaderThatLiesIsRefused(t *testing.T) {
	const partial, tcp = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, unix.VIRTIO_NET_HDR_GSO_TCPV4
	for _, h := range []header{
		{flags: partial, sumStart: 20, sumOffset: 500},
		{flags: partial, kind: tcp, sumStart: 20, sumOffset: tcpChecksum},
		{flags: partial, kind: tcp, segment: 9, sumStart: 50, sumOffset: tcpChecksum},
		{kind: tcp, segment: 9, sumStart: 500, sumOffset: tcpChecksum},
		{kind: unix.VIRTIO_NET_HDR_GSO_UDP},
		{flags: partial, kind: unix.VIRTIO_NET_HDR_GSO_UDP_L4, segment: 9, sumStart: 20, sumOffset: tcpChecksum},
	} {
		read := append(make([]byte, HeaderSize), segment(4, 0, 0, ack, make([]byte, 50))...)
		if h.write(read); Split(read, func([]byte) {}) {
			t.Errorf("%+v was accepted", h)
		}
	}
}
