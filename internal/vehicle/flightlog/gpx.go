package flightlog

import "github.com/kimononet/kimono/internal/textfile/table"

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

// parseGPX returns the points of all tracks in the file's order, or else those of its routes.
func parseGPX(text []byte) (Log, error) {
	points := func() *sheet { return newSheet(table.New("time", "lat", "lon", "ele", "speed", "course")) }
	tracks, routes := points(), points()
	err := table.Elements(text, func(e table.Element) error {
		into := tracks
		if e.Name.Local == "rtept" {
			into = routes
		} else if e.Name.Local != "trkpt" {
			return nil
		}
		var p gpxPoint
		if err := e.Decoder.DecodeElement(&p, &e.StartElement); err != nil || p.Fix == "none" {
			return err
		}
		return into.Add(e.Line, []string{p.Time, p.Lat, p.Lon, p.Ele, p.Speed, p.Course}, maxRows)
	})
	switch {
	case err != nil:
		return Log{}, err
	case tracks.Rows() > 0:
		return tracks.log()
	}
	return routes.log()
}
