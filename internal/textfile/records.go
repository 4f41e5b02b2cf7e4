package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// MaxLine is the most bytes on one line of a log or a table.
const MaxLine = 1 << 20

// ErrLongLine is for a line of more than MaxLine bytes.
var ErrLongLine = fmt.Errorf("is longer than the limit of %d bytes for one line", MaxLine)

const (
	blockSize = 64 << 10

	// recordMarks end a line, or begin a record of XML, JSON or NMEA, which need no line ends.
	// In a binary log they come by chance.
	recordMarks = "\n\r<{$"
)

// ReadRecords is ReadRaw for a log or a table, where the limit is large. It refuses a wrong file
// before that has filled the memory: at an overlong line, or when admit refuses the first block.
// It leaves out blocks of zeros, which a recorder leaves behind when it loses power.
func ReadRecords(path string, limit int64, admit func(start []byte) error) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, Named(path, err)
	}
	defer f.Close()
	raw, err := readRecords(f, limit, admit)
	if err != nil {
		return nil, Named(path, err)
	}
	return raw, nil
}

func readRecords(in io.Reader, limit int64, admit func([]byte) error) ([]byte, error) {
	var blocks [][]byte
	var size int64
	buffer, line, unmarked := make([]byte, blockSize), 1, 0
	for n := blockSize; n == blockSize; {
		var err error
		if n, err = io.ReadFull(in, buffer); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, err
		}
		block := buffer[:n]
		if size += int64(n); size > limit {
			return nil, tooLarge(limit)
		}
		if bytes.Count(block, []byte{0}) == n && (n == blockSize || blocks == nil) {
			continue
		}
		if blocks == nil {
			if err := admit(block); err != nil {
				return nil, err
			}
		}
		if mark := bytes.LastIndexAny(block, recordMarks); mark >= 0 {
			unmarked = n - mark - 1
		} else if unmarked += n; unmarked > MaxLine {
			return nil, OnLine(line, ErrLongLine)
		}
		blocks, line = append(blocks, bytes.Clone(block)), line+bytes.Count(block, []byte("\n"))
	}
	if blocks == nil && size > 0 {
		return nil, errors.New("holds nothing but zero bytes; its recorder may have lost power before it wrote")
	}
	return bytes.Join(blocks, nil), nil
}
