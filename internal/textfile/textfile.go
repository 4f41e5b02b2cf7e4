// Package textfile reads text files as people really save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns the file at path as Clean does. It refuses a file of more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	raw, err := ReadRaw(path, limit)
	if err != nil {
		return nil, err
	}
	return Clean(raw), nil
}

// ReadRaw is Read without Clean, for a file that may turn out to be binary.
func ReadRaw(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, Named(path, err)
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, Named(path, err)
	}
	if int64(len(raw)) > limit {
		return nil, Named(path, tooLarge(limit))
	}
	return raw, nil
}

func tooLarge(limit int64) error { return fmt.Errorf("is larger than the limit of %d bytes", limit) }

// A lineError is a mistake on one line of a file.
type lineError struct {
	line int
	error
}

// OnLine marks err with the number of the line that it is about, for Named.
func OnLine(line int, err error) error { return lineError{line, err} }

// Named puts a file's name before an error, with the line if OnLine gave one.
func Named(path string, err error) error {
	if bad := (lineError{}); errors.As(err, &bad) {
		return fmt.Errorf("%s:%d: %w", path, bad.line, bad.error)
	}
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

// Clean turns UTF-8 or UTF-16 text, with or without a byte-order mark and with any line ends, into
// UTF-8 with line feeds. A byte of some legacy code page becomes U+FFFD, which is harmless in a comment.
func Clean(raw []byte) []byte {
	unmarked := unicode.UTF8
	switch { // our formats open with ASCII, so the zero bytes give UTF-16 away
	case len(raw) >= 4 && raw[0] != 0 && raw[1]|raw[3] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(raw) >= 4 && raw[1] != 0 && raw[0]|raw[2] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	text, _, _ := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), raw) // these decoders replace, and do not fail
	text = bytes.TrimSuffix(text, []byte{0x1a})                                    // DOS's end of file
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
}
