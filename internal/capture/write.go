// Package capture writes pcap files, and reads pcap and pcapng files.
//
// The usual library, gopacket, fills tables at the start of any program that imports it. In a node,
// which is this same binary, they and its code would be a quarter of the resident memory.
package capture

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"time"
)

// Ethernet is the LINKTYPE of a frame that begins with an Ethernet header.
const Ethernet = 1

const (
	// A pcap file's first word gives its byte order, and the unit of its times.
	microMagic, nanoMagic = 0xa1b2c3d4, 0xa1b23c4d

	fileHeaderSize, recordHeaderSize = 24, 16

	// snapLength is the most of a frame that is kept. It is tcpdump's default.
	snapLength = 262144
)

// A File is a pcap file being written, by one goroutine at a time. It keeps its first error for
// Flush and Close, and writes nothing after it.
type File struct {
	file   *os.File
	buffer *bufio.Writer
}

// Create starts a capture at path, in place of any file there.
func Create(path string) (*File, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("cannot capture: %w", err)
	}
	f := &File{file: file, buffer: bufio.NewWriter(file)}
	const version = 2 | 4<<16
	f.writeWords(nanoMagic, version, 0, 0, snapLength, Ethernet)
	return f, nil
}

// Write adds a frame, which begins with its Ethernet header.
func (f *File) Write(at time.Time, frame []byte) {
	kept := frame[:min(len(frame), snapLength)]
	f.writeWords(uint32(at.Unix()), uint32(at.Nanosecond()), uint32(len(kept)), uint32(len(frame)))
	_, _ = f.buffer.Write(kept) // it keeps the error
}

func (f *File) writeWords(words ...uint32) {
	b := f.buffer.AvailableBuffer()
	for _, w := range words {
		b = binary.LittleEndian.AppendUint32(b, w)
	}
	_, _ = f.buffer.Write(b)
}

// Flush lets a reader of the file see every frame so far.
func (f *File) Flush() error {
	if err := f.buffer.Flush(); err != nil {
		return fmt.Errorf("the capture is incomplete: %w", err)
	}
	return nil
}

// Close finishes the file.
func (f *File) Close() error { return cmp.Or(f.Flush(), f.file.Close()) }
