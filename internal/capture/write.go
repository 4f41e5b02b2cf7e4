// Package capture writes pcap files, and reads pcap and pcapng files in bounded memory.
package capture

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// snapLength is the most of a frame that is kept. It is tcpdump's default.
const snapLength = 262144

// A File is a pcap file being written, by one goroutine at a time. It keeps its first error for
// Flush and Close, and writes nothing after it.
type File struct {
	file   *os.File
	buffer *bufio.Writer
	pcap   *pcapgo.Writer
	err    error
}

// Create starts a capture at path, in place of any file there.
func Create(path string) (*File, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("cannot capture: %w", err)
	}
	f := &File{file: file, buffer: bufio.NewWriter(file)}
	f.pcap = pcapgo.NewWriterNanos(f.buffer)
	f.err = f.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
	return f, nil
}

// Write adds a frame, which begins with its Ethernet header.
func (f *File) Write(at time.Time, frame []byte) {
	if f.err == nil {
		kept := frame[:min(len(frame), snapLength)]
		f.err = f.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(kept), Length: len(frame)}, kept)
	}
}

// Flush lets a reader of the file see every frame so far.
func (f *File) Flush() error {
	if f.err = cmp.Or(f.err, f.buffer.Flush()); f.err != nil {
		return fmt.Errorf("the capture is incomplete: %w", f.err)
	}
	return nil
}

// Close finishes the file.
func (f *File) Close() error { return cmp.Or(f.Flush(), f.file.Close()) }
