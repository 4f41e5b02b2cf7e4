package position

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
)

var gpxRoot = regexp.MustCompile(`<(\w+:)?gpx[\s>/]`)

func isGPX(text []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) && gpxRoot.Match(text)
}

// A gpxPoint is a point of a track or a route. Only GPX 1.0 has a speed and a course.
type gpxPoint struct {
	Lat    string `xml:"lat,attr"`
	Lon    string `xml:"lon,attr"`
	Time   string `xml:"time"`
	Ele    string `xml:"ele"`
	Speed  string `xml:"speed"`
	Course string `xml:"course"`
	Fix    string `xml:"fix"`
}

// readGPX returns the points of all tracks in the file's order, or else those of its routes.
func readGPX(text []byte) ([]report, error) {
	d := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(text)))
	// The text is UTF-8 by now, whatever it declares.
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	d.Strict = false // a bare & in a name is no reason to refuse a track
	skipped := bytes.Count(text[:bytes.IndexByte(text, '<')], []byte("\n"))

	points := map[string][]report{}
	for len(points["trkpt"]) <= maxLogFixes && len(points["rtept"]) <= maxLogFixes {
		err := readGPXElement(d, points)
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax := new(xml.SyntaxError); errors.As(err, &syntax) {
			err = fmt.Errorf("broken XML: %q", syntax.Msg)
		}
		if err != nil {
			line, _ := d.InputPos()
			return nil, lineError{skipped + line, err}
		}
	}
	if len(points["trkpt"]) > 0 {
		return points["trkpt"], nil
	}
	return points["rtept"], nil
}

// readGPXElement reads on, and files a point that it meets under the element's name.
func readGPXElement(d *xml.Decoder, points map[string][]report) error {
	token, err := d.Token()
	start, _ := token.(xml.StartElement)
	name := start.Name.Local
	if name != "trkpt" && name != "rtept" {
		return err
	}
	var p gpxPoint
	if err := d.DecodeElement(&p, &start); err != nil || p.Fix == "none" {
		return err
	}
	r, err := row{p.Time, p.Lat, p.Lon, p.Ele, p.Speed, p.Course}.report()
	points[name] = append(points[name], r)
	return err
}
