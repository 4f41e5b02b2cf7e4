// Package decode explains captured frames.
package decode

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/l2/link"
)

const (
	// maxText bounds a file of hex lines. A capture is read as a stream, and may have any length.
	maxText = 64 << 20

	// maxSnapshot bounds the size that a capture may claim for one frame.
	maxSnapshot = 1 << 18

	magic = "\xbe\xc0"
)

// Read explains each of our frames in a pcap file, a pcapng file or lines of hex, and returns
// how many frames of other protocols it passed over.
func Read(r io.Reader, each func(Record) error) (others int, err error) {
	in := bufio.NewReader(r)
	start, _ := in.Peek(4)
	switch string(start) {
	case "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		capture, err := pcapgo.NewReader(in)
		if err != nil {
			return 0, fmt.Errorf("the capture's header is damaged: %w", err)
		}
		capture.SetSnaplen(maxSnapshot)
		return readCapture(capture, each)
	case "\n\r\r\n":
		capture, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		if err != nil {
			return 0, fmt.Errorf("the capture's header is damaged: %w", err)
		}
		return readCapture(capture, each)
	}
	return 0, readHex(in, each)
}

type captureReader interface {
	gopacket.PacketDataSource
	LinkType() layers.LinkType
}

func readCapture(c captureReader, each func(Record) error) (others int, err error) {
	for number := 1; ; number++ {
		data, info, err := c.ReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength == 0 {
			return others, nil
		} else if err != nil {
			return others, fmt.Errorf("the capture is cut short or damaged at frame %d: %w", number, err)
		}
		linkType := c.LinkType()
		if len(info.AncillaryData) > 0 { // a pcapng file's interfaces may differ
			linkType, _ = info.AncillaryData[0].(layers.LinkType)
		}
		if record, ok := find(data, linkType); !ok {
			others++
		} else if err := each(record.at(number, info.Timestamp)); err != nil {
			return others, err
		}
	}
}

func (r Record) at(number int, t time.Time) Record {
	r.Number, r.Time = number, t.UTC()
	return r
}

// find looks for our magic behind each header, so that any EtherType and any UDP port will do.
func find(data []byte, linkType layers.LinkType) (Record, bool) {
	var from, to string
	for _, layer := range gopacket.NewPacket(data, linkType, gopacket.NoCopy).Layers() {
		ours := bytes.HasPrefix(layer.LayerPayload(), []byte(magic))
		switch l := layer.(type) {
		case *layers.Ethernet:
			from, to = l.SrcMAC.String(), l.DstMAC.String()
			ours = ours || l.EthernetType == link.DefaultEtherType
		case *layers.Dot11:
			from, to = l.Address2.String(), l.Address1.String()
		case *layers.IPv4, *layers.IPv6, *layers.TCP: // what follows these is another program's, and may begin with anything
			ours = false
		}
		if ours {
			record := explain(layer.LayerPayload())
			record.From, record.To = from, to
			return record, true
		}
	}
	return Record{}, false
}

// readHex takes a frame on each line, with or without its Ethernet header, and numbers it by its line.
func readHex(r io.Reader, each func(Record) error) error {
	raw, err := io.ReadAll(io.LimitReader(r, maxText+1))
	if err != nil {
		return err
	}
	if len(raw) > maxText {
		return fmt.Errorf("it is no capture, and as text it is larger than the limit of %d bytes", maxText)
	}
	number := 0
	for line := range strings.Lines(string(textfile.Clean(raw))) {
		number++
		line, _, _ = strings.Cut(strings.ToLower(line), "#")
		frame, err := hex.DecodeString(strings.Join(strings.Fields(punctuation.Replace(line)), ""))
		if err != nil {
			return fmt.Errorf("line %d is not whole bytes in hexadecimal: give a pcap file, a pcapng file, or one frame on each line", number)
		}
		if len(frame) == 0 {
			continue
		}
		record, ok := find(frame, layers.LinkTypeEthernet)
		if !ok || bytes.HasPrefix(frame, []byte(magic+"\x01")) {
			record = explain(frame)
		}
		if err := each(record.at(number, time.Time{})); err != nil {
			return err
		}
	}
	return nil
}

var punctuation = strings.NewReplacer("0x", "", ":", "", ",", "", "-", "", `"`, "")
