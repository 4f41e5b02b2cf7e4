// Package tomlfile reads TOML files strictly, and reports each mistake with its file, line and key.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"github.com/kimononet/kimono/internal/textfile"
)

const (
	maxSize  = 4 << 20 // bytes in a file
	maxQuote = 60      // characters of a value that an error repeats
)

// A File remembers where each of its keys was, for mistakes that are found after decoding.
//
// A key is a dotted path in lower case. An element of an array, or of an array of tables, has its
// index from zero: "range", "radio.range", "address.1", "node.2.speed".
type File struct {
	name    string
	entries []entry // in the order of the text
}

// Read decodes the file at path into v, as Decode does.
func Read(path string, v any) (*File, error) {
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	return Decode(path, text, v)
}

// Decode decodes text, which errors call name, into v. It refuses a key that v has no field for.
func Decode(name string, text []byte, v any) (*File, error) {
	f := &File{name: name, entries: index(text)}
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(v)
	if err == nil {
		return f, nil
	}
	var mistake *toml.DecodeError
	if !errors.As(err, &mistake) {
		return nil, fmt.Errorf("%s: %s", name, plain(err))
	}
	line, column := mistake.Position()
	if errors.As(err, new(*toml.StrictMissingError)) {
		return nil, fmt.Errorf("%s:%d: %s: unknown key; check its spelling", name, line, quote(strings.Join(mistake.Key(), ".")))
	}
	if e, ok := f.at(line, column); ok {
		return nil, f.errorAt(e, plain(mistake))
	}
	return nil, fmt.Errorf("%s:%d: %s: %s", name, line, quote(strings.Split(string(text), "\n")[line-1]), plain(mistake))
}

// Has reports whether the file gives key.
func (f *File) Has(key string) bool {
	_, ok := f.find(key)
	return ok
}

// Errorf rejects the value of key, as in "kimono.toml:7: range = -5: must be from 1 to 100000 metres".
// For a key that is missing, it points at the table that should hold it.
func (f *File) Errorf(key, format string, args ...any) error {
	problem := fmt.Sprintf(format, args...)
	if e, ok := f.find(key); ok {
		return f.errorAt(e, problem)
	}
	for table := key; strings.Contains(table, "."); {
		table = table[:strings.LastIndex(table, ".")]
		if e, ok := f.find(table); ok {
			return fmt.Errorf("%s:%d: %s%s: %s", f.name, e.line, quote(e.name), quote(key[len(table):]), problem)
		}
	}
	return fmt.Errorf("%s: %s: %s", f.name, quote(key), problem)
}

func (f *File) errorAt(e entry, problem string) error {
	if e.value == "" {
		return fmt.Errorf("%s:%d: %s: %s", f.name, e.line, quote(e.name), problem)
	}
	return fmt.Errorf("%s:%d: %s = %s: %s", f.name, e.line, quote(e.name), quote(e.value), problem)
}

// find returns key's entry. For a table that only a dotted key implies, it has just the line.
func (f *File) find(key string) (entry, bool) {
	key = strings.ToLower(key)
	for _, e := range f.entries {
		if e.key == key {
			return e, true
		}
	}
	for _, e := range f.entries {
		if strings.HasPrefix(e.key, key+".") {
			return entry{name: key, line: e.line}, true
		}
	}
	return entry{}, false
}

// at finds the last entry that starts on the line, at or before the column.
func (f *File) at(line, column int) (found entry, ok bool) {
	for _, e := range f.entries {
		if e.line == line && (!ok || e.column <= column) {
			found, ok = e, true
		}
	}
	return found, ok
}

var wrongType = regexp.MustCompile(`^cannot decode TOML .* into (?:.* of type )?\*?(\S+)$`)

// plain rewrites the decoder's error for someone who does not know our Go types.
func plain(err error) string {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	match := wrongType.FindStringSubmatch(message)
	if match == nil {
		return printable(message)
	}
	switch goType := match[1]; {
	case strings.HasPrefix(goType, "[]"):
		return "must be a list, in square brackets"
	case strings.HasPrefix(goType, "int"), strings.HasPrefix(goType, "uint"):
		return "must be a whole number, without quotes"
	case strings.HasPrefix(goType, "float"):
		return "must be a number, without quotes"
	case goType == "bool":
		return "must be true or false, without quotes"
	case goType == "string":
		return "must be text, in quotes"
	}
	return "is the wrong kind of value for this key"
}

// quote makes a piece of the file fit for one line of a terminal.
func quote(s string) string {
	runes := []rune(printable(strings.Join(strings.Fields(s), " ")))
	if len(runes) > maxQuote {
		return string(runes[:maxQuote]) + "..."
	}
	return string(runes)
}

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
