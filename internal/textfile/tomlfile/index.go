package tomlfile

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// An entry is a table, a key or an element of an array.
type entry struct {
	key          string // the whole path, with indices
	name         string // the path without them
	value        string // as written; empty for a table
	line, column int
}

// An indexer walks a document's syntax.
type indexer struct {
	parser  unstable.Parser
	starts  []int          // the offset of each line
	tables  map[string]int // how many each array of tables has so far
	entries []entry
}

// index lists the entries of text, as far as its syntax is right.
func index(text []byte) []entry {
	x := indexer{starts: []int{0}, tables: map[string]int{}}
	for i, b := range text {
		if b == '\n' {
			x.starts = append(x.starts, i+1)
		}
	}
	var table entry
	for x.parser.Reset(text); x.parser.NextExpression(); {
		if n := x.parser.Expression(); n.Kind == unstable.KeyValue {
			x.keyValue(table, n)
		} else {
			table = x.table(n)
		}
	}
	return x.entries
}

func (x *indexer) table(n *unstable.Node) (e entry) {
	for parts := n.Key(); parts.Next(); {
		e = x.below(e, parts.Node())
		if parts.IsLast() && n.Kind == unstable.ArrayTable {
			if x.tables[e.key]++; x.tables[e.key] == 1 {
				x.entries = append(x.entries, e)
			}
		}
		if count := x.tables[e.key]; count > 0 {
			e.key += "." + strconv.Itoa(count-1)
		}
	}
	x.entries = append(x.entries, e)
	return e
}

func (x *indexer) keyValue(e entry, n *unstable.Node) {
	var keyEnd uint32
	for parts := n.Key(); parts.Next(); {
		e = x.below(e, parts.Node())
		keyEnd = parts.Node().Raw.Offset + parts.Node().Raw.Length
	}
	e.value = strings.TrimLeft(string(x.parser.Data()[keyEnd:n.Raw.Offset+n.Raw.Length]), " \t=")
	x.value(e, n.Value())
}

func (x *indexer) value(e entry, n *unstable.Node) {
	x.entries = append(x.entries, e)
	for i, children := 0, n.Children(); children.Next(); i++ {
		child := children.Node()
		if n.Kind == unstable.InlineTable {
			x.keyValue(e, child)
			continue
		}
		element := e
		element.key += "." + strconv.Itoa(i)
		if child.Raw.Length > 0 {
			element.line, element.column = x.place(child)
			element.value = string(x.parser.Raw(child.Raw))
		}
		if child.Kind == unstable.InlineTable {
			element.value = ""
		}
		x.value(element, child)
	}
}

// below is the entry that one part of a key names within e.
func (x *indexer) below(e entry, part *unstable.Node) entry {
	child := entry{key: strings.ToLower(string(part.Data)), name: string(part.Data)}
	if e.key != "" {
		child.key, child.name = e.key+"."+child.key, e.name+"."+child.name
	}
	child.line, child.column = x.place(part)
	return child
}

func (x *indexer) place(n *unstable.Node) (line, column int) {
	line, _ = slices.BinarySearch(x.starts, int(n.Raw.Offset)+1)
	return line, int(n.Raw.Offset) - x.starts[line-1] + 1
}
