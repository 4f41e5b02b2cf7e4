package decode

import (
	"bytes"
	"encoding/binary"
	"net"

	"github.com/gopacket/gopacket/layers"
	"github.com/mdlayher/ethernet"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/link"
)

var be, le = binary.BigEndian, binary.LittleEndian

// A hop is a frame without its link's header.
type hop struct {
	from, to  net.HardwareAddr // if the header has both
	etherType ethernet.EtherType
	payload   []byte
}

// find looks for our magic behind the link's header and behind UDP's, so that any EtherType and any port will do.
func find(linkType layers.LinkType, frame []byte) (Record, bool) {
	h := unwrap(linkType, frame)
	for (h.etherType == ethernet.EtherTypeVLAN || h.etherType == ethernet.EtherTypeServiceVLAN) && len(h.payload) >= 4 {
		h.etherType, h.payload = ethernet.EtherType(be.Uint16(h.payload[2:])), h.payload[4:]
	}
	if h.etherType == ethernet.EtherTypeIPv4 || h.etherType == ethernet.EtherTypeIPv6 {
		h.payload = udpPayload(h.payload)
	}
	if h.etherType != link.DefaultEtherType && !bytes.HasPrefix(h.payload, be.AppendUint16(nil, frametype.Magic)) {
		return Record{}, false
	}
	record := explain(h.payload)
	record.From, record.To = h.from.String(), h.to.String()
	return record, true
}

// unwrap returns the zero hop for a frame that it cannot open. It does not use gopacket's decoders,
// which take the last four bytes of any 802.11 frame for a checksum.
func unwrap(linkType layers.LinkType, b []byte) hop {
	switch {
	case linkType == layers.LinkTypeEthernet:
		if f := new(ethernet.Frame); f.UnmarshalBinary(b) == nil {
			return hop{f.Source, f.Destination, f.EtherType, f.Payload}
		}
	case linkType == layers.LinkTypeLinuxSLL && len(b) >= 16: // tcpdump -i any
		return hop{etherType: ethernet.EtherType(be.Uint16(b[14:])), payload: b[16:]}
	case linkType == layers.LinkTypeLinuxSLL2 && len(b) >= 20:
		return hop{etherType: ethernet.EtherType(be.Uint16(b)), payload: b[20:]}
	case linkType == layers.LinkTypeRaw || linkType == layers.LinkTypeIPv4 || linkType == layers.LinkTypeIPv6:
		return hop{etherType: ethernet.EtherTypeIPv4, payload: b}
	case linkType == layers.LinkTypeIEEE802_11:
		return unwrapWiFi(b, false)
	case linkType == layers.LinkTypeIEEE80211Radio && len(b) >= 8 && int(le.Uint16(b[2:])) <= len(b):
		const hasFCS, padded = 0x10, 0x20
		size := le.Uint16(b[2:])
		flags, b := radiotapFlags(b[:size]), b[size:]
		if flags&hasFCS != 0 {
			b = b[:max(0, len(b)-4)]
		}
		return unwrapWiFi(b, flags&padded != 0)
	}
	return hop{}
}

// radiotapFlags returns the Flags field, which follows the presence bitmaps and an aligned TSFT field.
func radiotapFlags(h []byte) byte {
	const hasClock, hasFlags, moreWords = 1, 2, 1 << 31
	at := 8
	for at < len(h) && le.Uint32(h[at-4:])&moreWords != 0 {
		at += 4
	}
	if at >= len(h) || h[4]&hasFlags == 0 {
		return 0
	}
	if h[4]&hasClock != 0 {
		at = (at+7)&^7 + 8
	}
	if at >= len(h) {
		return 0
	}
	return h[at]
}

// unwrapWiFi opens an 802.11 data frame that is not encrypted.
func unwrapWiFi(b []byte, padded bool) hop {
	const (
		typeBits, data, qos          = 0x0f, 0x08, 0x80 // in the first byte
		fourAddresses, hasHTControls = 0x03, 0x80       // in the second
		snap                         = "\xaa\xaa\x03\x00\x00\x00"
	)
	at := 24
	if len(b) < at || b[0]&typeBits != data {
		return hop{}
	}
	if b[1]&fourAddresses == fourAddresses {
		at += 6
	}
	if b[0]&qos != 0 {
		if at += 2; b[1]&hasHTControls != 0 {
			at += 4
		}
	}
	if padded {
		at = (at + 3) &^ 3
	}
	body, ok := bytes.CutPrefix(b[min(at, len(b)):], []byte(snap))
	if !ok || len(body) < 2 {
		return hop{}
	}
	return hop{b[10:16], b[4:10], ethernet.EtherType(be.Uint16(body)), body[2:]}
}

// udpPayload is nil unless the IP packet is a datagram, and no fragment of one.
func udpPayload(ip []byte) []byte {
	const fragmentBits, udpHeader = 0x3fff, 8
	var udp []byte
	switch source, _ := ipheader.Addresses(ip); {
	case source.Is4() && ip[9] == unix.IPPROTO_UDP && be.Uint16(ip[6:])&fragmentBits == 0:
		udp = ip[min(4*int(ip[0]&0x0f), len(ip)):]
	case source.Is6() && ip[6] == unix.IPPROTO_UDP:
		udp = ip[ipheader.Length6:]
	}
	if len(udp) < udpHeader {
		return nil
	}
	return udp[udpHeader:min(max(int(be.Uint16(udp[4:])), udpHeader), len(udp))]
}
