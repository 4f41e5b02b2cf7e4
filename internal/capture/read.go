package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxKept bounds the bytes of a file that pcapgo holds at once: the frame that it is reading, and
// the interfaces and host names that it has met. It would take as much as a damaged file claims,
// and a list of interfaces takes some forty times more memory than file.
const maxKept = 1 << 20

// A Frame is one record of a capture.
type Frame struct {
	Time  time.Time // zero if the file does not say, or if the year has more than four digits
	Link  layers.LinkType
	Bytes []byte
	Lost  int // bytes at its end that the capture's snap length cut off
}

// A Reader reads a pcap or pcapng file as a stream.
type Reader struct {
	allowance io.LimitedReader
	in        *bufio.Reader // reads allowance; pcapgo adopts it, and adds no buffer of its own
	open      func() (source, error)
	source    source
	described int // how many interfaces and host names the source keeps
}

type source interface {
	gopacket.PacketDataSource
	LinkType() layers.LinkType
}

// NewReader returns nil, and consumes nothing, unless in begins with the magic number of a capture.
func NewReader(in *bufio.Reader) *Reader {
	r := &Reader{allowance: io.LimitedReader{R: in, N: maxKept}}
	r.in = bufio.NewReader(&r.allowance)
	switch start, _ := in.Peek(4); string(start) {
	case "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		r.open = func() (source, error) {
			pcap, err := pcapgo.NewReader(r.in)
			if err == nil {
				pcap.SetSnaplen(snapLength) // the file's own may overflow a 32-bit int
			}
			return pcap, err
		}
	case "\n\r\r\n":
		r.open = func() (source, error) {
			return pcapgo.NewNgReader(r.in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		}
	default:
		return nil
	}
	return r
}

// Next returns io.EOF after the last frame, unless the file is cut short. Any error is final.
func (r *Reader) Next() (Frame, error) {
	unread := func() int64 { return r.allowance.N + int64(r.in.Buffered()) }
	before := unread()
	frame, err := r.read()
	if err != nil && unread() <= 0 {
		return Frame{}, fmt.Errorf("it takes more than the limit of %d bytes, with the file's interfaces and host names", maxKept)
	}
	if ng, ok := r.source.(*pcapgo.NgReader); ok && ng.NInterfaces()+ng.NNames() != r.described {
		r.described = ng.NInterfaces() + ng.NNames()
	} else { // nothing was kept, so the allowance is restored
		r.allowance.N += before - unread()
	}
	return frame, err
}

func (r *Reader) read() (_ Frame, err error) {
	defer func() {
		if cause := recover(); cause != nil { // on a 32-bit machine, a huge interface number becomes a negative index
			err = fmt.Errorf("a number in it is out of range: %v", cause)
		}
	}()
	if r.source == nil {
		opened, err := r.open()
		if err != nil {
			return Frame{}, err
		}
		r.source = opened
	}
	data, info, err := r.source.ReadPacketData()
	if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		err = io.ErrUnexpectedEOF
	}
	frame := Frame{Link: r.source.LinkType(), Bytes: data, Lost: max(0, info.Length-len(data))}
	if len(info.AncillaryData) > 0 { // the interfaces of a pcapng file may differ
		frame.Link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	if year := info.Timestamp.Year(); year >= 1970 && year <= 9999 {
		frame.Time = info.Timestamp
	}
	return frame, err
}
