// Package names knows what the nodes of a mesh are called, and finds the nodes that share a name or an ID.
// It learns from a short note on each address claim, so it adds almost nothing to an idle mesh's traffic.
package names

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/kimononet/kimono/proto"
)

// MaxSize is the most bytes in a name, as in one label of a host name.
const MaxSize = 63

// Check refuses a name that Clean would change.
func Check(name string) error {
	if name != "" && Clean(name) == name {
		return nil
	}
	if _, err := proto.ParseAddress(name); err == nil {
		return errors.New("must not look like a node's ID or IP address")
	}
	return fmt.Errorf("must be 1 to %d bytes of letters, digits, - and _, and not begin with -, such as drone4", MaxSize)
}

// Clean makes a name of any text. The result means nothing to a terminal, a shell or a browser,
// has no invisible character, and cannot be mistaken for an address or a flag.
func Clean(text string) string {
	name := strings.Map(func(r rune) rune {
		if r == '-' || unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) &&
			!unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector) {
			return r
		}
		return '_'
	}, text)
	if _, err := proto.ParseAddress(name); err == nil { // as a container's host name does
		name = "node-" + name
	} else if strings.HasPrefix(name, "-") {
		name = "_" + name[1:]
	}
	if len(name) <= MaxSize {
		return name
	}
	end := MaxSize
	for !utf8.RuneStart(name[end]) {
		end--
	}
	return name[:end]
}

// OfHost is the name of a node whose host has that name.
func OfHost(hostName string) string {
	label, _, _ := strings.Cut(hostName, ".")
	return Clean(label)
}

// Compare orders names as people do, with drone9 before drone10.
func Compare(a, b string) int {
	const digits = "0123456789"
	a, b = Fold(a), Fold(b)
	return cmp.Or(cmp.Compare(strings.TrimRight(a, digits), strings.TrimRight(b, digits)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// Fold returns the same text for all names that differ only in letter case.
func Fold(name string) string { return strings.ToLower(name) }
