package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/kimononet/kimono/internal/textfile"
)

// maxDepth bounds the open elements, which the decoder keeps in memory.
const maxDepth = 100

// An Element is the start of an XML element, from which a row can be made.
type Element struct {
	xml.StartElement
	Line    int
	Decoder *xml.Decoder
}

// Attribute is the value of the one with that name, or empty.
func (e Element) Attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// Root is the name of the first element of XML text. It is empty for other text.
func Root(text []byte) (name string) {
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		_ = Elements(text[:min(len(text), textfile.MaxLine)], func(e Element) error { name = e.Name.Local; return io.EOF }) // the name says enough
	}
	return name
}

// Elements calls visit at the start of each element, until that returns an error or io.EOF.
func Elements(text []byte, visit func(Element) error) error {
	allowance := &io.LimitedReader{R: bytes.NewReader(text)}
	d := xml.NewDecoder(allowance)
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // the text is UTF-8 by now, whatever it declares
	d.Strict = false                                                                   // a bare & in a name is no reason to refuse a track
	for depth := 0; ; {
		allowance.N = 4 * textfile.MaxLine
		token, err := d.Token()
		line, _ := d.InputPos()
		switch token := token.(type) {
		case xml.StartElement:
			before := d.InputOffset()
			if err = visit(Element{token, line, d}); d.InputOffset() == before { // visit has not read on to its end
				depth++
			}
		case xml.EndElement:
			depth--
		}
		syntax := new(xml.SyntaxError)
		switch line, _ = d.InputPos(); {
		case allowance.N == 0 || depth > maxDepth:
			return textfile.OnLine(line, errors.New("broken XML: an element does not end"))
		case errors.Is(err, io.EOF):
			return nil
		case errors.As(err, &syntax):
			return textfile.OnLine(line, fmt.Errorf("broken XML: %q", syntax.Msg))
		case err != nil:
			return textfile.OnLine(line, err)
		}
	}
}
