// Package keyfile makes mesh keys, and reads and writes the files that hold them. A key file has one key a line,
// as 64 hexadecimal digits, and comments after "#". A fleet's files are JSON.
package keyfile

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/proto/seal"
)

const (
	maxSize = 64 << 10

	// OthersBits are the permissions that a key file must not have.
	OthersBits fs.FileMode = 0o006
)

// NewKey returns a random key.
func NewKey() (key seal.Key) {
	rand.Read(key[:]) //nolint:errcheck // it never fails
	return key
}

// Generate returns a new key, as a line of a key file.
func Generate() string { return fmt.Sprintf("%x\n", NewKey()) }

// Read returns the keys of the file at path, in order. No error quotes the file, which is secret.
func Read(path string) ([]seal.Key, error) {
	text, err := readPrivate(path, maxSize, `copy the mesh's key there, or make one with "kimono keygen"`)
	if err != nil {
		return nil, err
	}
	return parse(path, string(text))
}

// readPrivate reads a text file, and refuses one that every user can read or write.
func readPrivate(path string, limit int64, ifMissing string) ([]byte, error) {
	text, err := textfile.Read(path, limit)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; %s", err, ifMissing)
	} else if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if mode := info.Mode().Perm(); mode&OthersBits != 0 {
		return nil, fmt.Errorf("%s: the key file is open to every user (mode %04o); run \"chmod 600 %[1]s\"", path, mode)
	}
	return text, nil
}

func parse(name, text string) (keys []seal.Key, err error) {
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.Trim(strings.TrimSpace(line), "\ufeff"); line == "" { // concatenated files keep their byte order marks
			continue
		}
		key, err := parseKey(line)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s:%d: %w, as \"kimono keygen\" prints", name, i+1, err)
		case slices.Contains(keys, key):
		case len(keys) == seal.MaxKeys:
			return nil, fmt.Errorf("%s:%d: is one key too many: the limit is %d; remove those that no node uses", name, i+1, seal.MaxKeys)
		default:
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s: holds no key; copy the mesh's key there, or make one with \"kimono keygen\"", name)
	}
	return keys, nil
}

func parseKey(s string) (key seal.Key, err error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(key) {
		return key, fmt.Errorf("is not a key: a line must be %d hexadecimal digits", hex.EncodedLen(len(key)))
	}
	if strings.Count(s, s[:2]) == len(key) {
		return key, errors.New("is one byte over and over: a key must be random")
	}
	return seal.Key(b), nil
}
