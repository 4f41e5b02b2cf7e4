package position

import (
	"cmp"
	"encoding/json"
	"math"
	"net/netip"
	"time"
)

const (
	gpsdAddress = "127.0.0.1:2947"

	// maxGPSDLine bounds a line. Only lists of satellites come near it, and we skip those.
	maxGPSDLine = 16 << 10
)

// A gpsdDecoder reads the JSON protocol of gpsd_json(5).
type gpsdDecoder struct {
	line []byte

	last  gpsdMessage // the last that gave a fix
	fixed time.Time   // when its instant was first reported

	isGPSD, receiver bool // the peer is a gpsd, and it has a device
}

// A gpsdMessage has the parts that we use of several classes. A TPV is a fix.
type gpsdMessage struct {
	Class   string
	Devices []struct{}

	Device, Time        string
	Mode                int // 2 is a fix, and 3 one with an altitude
	Lat, Lon            *float64
	AltMSL, Alt         *float64 // before version 3.20 there is only Alt
	Speed, Track, Climb *float64
	Eph, Epx, Epy       float64 // errors in metres; not every version and receiver gives Eph
}

func (d *gpsdDecoder) start() []byte {
	d.line, d.isGPSD, d.receiver = nil, false, false
	return []byte(`?WATCH={"enable":true,"json":true};` + "\n")
}

func (d *gpsdDecoder) diagnose(time.Time) string {
	switch {
	case d.receiver:
		return "no fix"
	case d.isGPSD:
		return "gpsd has no receiver"
	}
	return ""
}

func (d *gpsdDecoder) decode(now time.Time, p []byte, _ netip.AddrPort) (reports []report, _ []byte) {
	for _, b := range p {
		if b != '\n' {
			if len(d.line) < maxGPSDLine {
				d.line = append(d.line, b)
			}
			continue
		}
		var m gpsdMessage
		if json.Unmarshal(d.line, &m) == nil {
			if r, ok := d.take(now, m); ok {
				reports = append(reports, r)
			}
		}
		d.line = d.line[:0]
	}
	return reports, nil
}

func (d *gpsdDecoder) take(now time.Time, m gpsdMessage) (report, bool) {
	d.isGPSD = d.isGPSD || m.Class == "VERSION"
	d.receiver = d.receiver || m.Class == "TPV" || len(m.Devices) > 0
	r, ok := m.report()
	if !ok || m.Device != d.last.Device && recent(now, d.fixed) { // of two receivers, keep to one
		return r, false
	}
	// gpsd may report an instant several times, and goes on doing so when its receiver hangs.
	last, _ := d.last.report()
	if r.amends = r.timed && m.Time == d.last.Time && r.Lat == last.Lat && r.Lon == last.Lon; !r.amends {
		d.fixed = now
	} else if r.Sample == last.Sample {
		return r, false
	}
	d.last = m
	return r, true
}

func (m gpsdMessage) report() (r report, ok bool) {
	if m.Class != "TPV" || m.Mode < 2 || m.Lat == nil || m.Lon == nil {
		return r, false
	}
	r.Lat, r.Lon, r.Accuracy = *m.Lat, *m.Lon, cmp.Or(m.Eph, math.Hypot(m.Epx, m.Epy))
	if m.Mode > 2 {
		r.Alt, r.HasAlt = optional(cmp.Or(m.AltMSL, m.Alt))
		r.Climb, r.hasClimb = optional(m.Climb)
	}
	r.Speed, r.HasSpeed = optional(m.Speed)
	r.Bearing, r.HasCourse = optional(m.Track)
	r.Bearing *= degree
	if t, err := time.Parse(time.RFC3339, m.Time); err == nil {
		r.stamp(t)
	}
	return r, r.plausible()
}

func optional(v *float64) (float64, bool) {
	if v == nil {
		return 0, false
	}
	return *v, true
}
