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

	"github.com/gopacket/gopacket/layers"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/textfile"
)

// maxText bounds a file of hex lines. A capture is read as a stream, and may have any length.
const maxText = 64 << 20

// Read explains each of our frames in a pcap file, a pcapng file or lines of hex, and returns
// how many frames of other protocols it passed over.
func Read(r io.Reader, each func(Record) error) (others int, err error) {
	in := bufio.NewReader(r)
	if c := capture.NewReader(in); c != nil {
		return readCapture(c, each)
	}
	return 0, readHex(in, each)
}

func readCapture(c *capture.Reader, each func(Record) error) (others int, err error) {
	for number := 1; ; number++ {
		frame, err := c.Next()
		if errors.Is(err, io.EOF) {
			return others, nil
		} else if err != nil {
			return others, fmt.Errorf("the capture is cut short or damaged at frame %d: %w", number, err)
		}
		if record, ok := find(frame.Link, frame.Bytes); !ok {
			others++
		} else if err := each(record.cut(frame.Lost).at(number, frame.Time)); err != nil {
			return others, err
		}
	}
}

// cut notes that the capture lacks a frame's last bytes. A node would have had them, so the frame is not malformed.
func (r Record) cut(lost int) Record {
	if r.Cut = lost; lost > 0 {
		r.Error = ""
	}
	return r
}

func (r Record) at(number int, t time.Time) Record {
	r.Number, r.Time = number, t.UTC()
	return r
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
		record, ok := find(layers.LinkTypeEthernet, frame)
		if !ok || bytes.HasPrefix(frame, []byte(frametype.Prefix)) {
			record = explain(frame)
		}
		if err := each(record.at(number, time.Time{})); err != nil {
			return err
		}
	}
	return nil
}

var punctuation = strings.NewReplacer("0x", "", ":", "", ",", "", "-", "", `"`, "")
