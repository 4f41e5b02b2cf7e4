package position

import (
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	// maxSentence is twice the standard's 82 characters, and more: precise receivers overstep them.
	maxSentence = 200

	knot = 1852.0 / 3600 // metres a second

	// rangeError, in metres, turns a dilution of precision into an accuracy. It is typical of
	// a receiver without corrections.
	rangeError = 5
)

// A sentenceScanner finds NMEA sentences among noise. It needs no line ends, since a datagram or
// a torn log may lack them, and so it does need the checksum.
type sentenceScanner struct{ text []byte } // from the dollar sign on

// scan takes a byte, and returns the fields of the sentence that it completes, if any.
func (s *sentenceScanner) scan(b byte) fields {
	switch {
	case b == '$':
		s.text = append(s.text[:0], b)
	case b < ' ' || b > '~' || len(s.text) == maxSentence:
		s.text = s.text[:0]
	case len(s.text) > 0:
		s.text = append(s.text, b)
	}
	star := len(s.text) - 3
	if star < 0 || s.text[star] != '*' {
		return nil
	}
	text := string(s.text)
	s.text = s.text[:0]
	if sum, err := strconv.ParseUint(text[star+1:], 16, 8); err != nil || byte(sum) != checksum(text[1:star]) {
		return nil
	}
	return strings.Split(text[1:star], ",")
}

func checksum(body string) (sum byte) {
	for i := range len(body) {
		sum ^= body[i]
	}
	return sum
}

// A sentence is what one line of NMEA says. Its At is a time of day.
type sentence struct {
	report
	kind   string    // without the talker, such as "RMC"
	date   time.Time // zero if it gives none
	placed bool      // it gives a position
	void   bool      // it says that there is no fix

	estimated bool // its Accuracy is the receiver's own estimate, and no guess of ours
}

// parseSentence reads the sentences that bear on a fix, from any talker. Others come back empty.
func parseSentence(f fields) (s sentence) {
	if len(f[0]) != 5 || f[0][0] == 'P' { // a maker's own, such as PGRMC
		return s
	}
	switch s.kind = f[0][2:]; s.kind {
	case "RMC":
		s.place(f, 1, 3, f.text(2) == "A" && measured(f.text(12)))
		s.move(f, 7, 8)
		s.date = parseDate(f.text(9))
	case "GGA":
		quality, _ := f.number(6) // 6 is dead reckoning, which is a fix; 0 is none
		s.place(f, 1, 2, quality > 0)
		s.measure(f, 8, 9)
	case "GNS":
		s.place(f, 1, 2, strings.Trim(f.text(6), "N") != "") // a letter for each constellation
		s.measure(f, 8, 9)
	case "GLL":
		s.place(f, 5, 1, f.text(6) == "A" && measured(f.text(7)))
	case "VTG":
		if f.text(2) == "T" && measured(f.text(9)) {
			s.move(f, 5, 1)
		}
	case "GST":
		north, _ := f.number(6)
		east, _ := f.number(7)
		s.At, s.timed = f.timeOfDay(1)
		s.Accuracy = math.Hypot(north, east)
		s.estimated = s.Accuracy > 0
	case "ZDA":
		s.At, s.timed = f.timeOfDay(1)
		s.date, _ = time.Parse("02 01 2006", f.text(2)+" "+f.text(3)+" "+f.text(4))
	}
	return s
}

// measured reports whether the mode letter allows a fix. Receivers before NMEA 2.3 leave it out.
func measured(mode string) bool { return mode != "N" }

func (s *sentence) place(f fields, clock, lat int, valid bool) {
	var hasLat, hasLon bool
	s.At, s.timed = f.timeOfDay(clock)
	s.Lat, hasLat = f.angle(lat, "N", "S")
	s.Lon, hasLon = f.angle(lat+2, "E", "W")
	s.placed, s.void = valid && hasLat && hasLon, !valid
}

func (s *sentence) move(f fields, knots, course int) {
	s.Speed, s.HasSpeed = f.number(knots)
	s.Bearing, s.HasCourse = f.number(course)
	s.Speed, s.Bearing = s.Speed*knot, s.Bearing*degree
}

func (s *sentence) measure(f fields, dilution, alt int) {
	hdop, _ := f.number(dilution)
	s.Accuracy = hdop * rangeError
	s.Alt, s.HasAlt = f.number(alt)
}

// parseDate reads DDMMYY, as a year from 1980, when GPS time began. A bad date is the zero time.
func parseDate(s string) time.Time {
	date, err := time.Parse("020106", s)
	if _, signed := strconv.ParseUint(s, 10, 32); err != nil || signed != nil {
		return time.Time{}
	}
	if date.Year() < 1980 {
		return date.AddDate(100, 0, 0)
	}
	return date
}

// fields are the parts of a sentence or a row. One that is missing reads as empty.
type fields []string

func (f fields) text(i int) string {
	if i < 0 || i >= len(f) {
		return ""
	}
	return strings.TrimSpace(f[i])
}

func (f fields) number(i int) (float64, bool) {
	v, err := strconv.ParseFloat(f.text(i), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return 0, false
	}
	return v, true
}

// angle reads degrees and minutes run together, as in 4807.038, and the hemisphere after them.
func (f fields) angle(i int, plus, minus string) (float64, bool) {
	v, ok := f.number(i)
	minutes := math.Mod(v, 100)
	degrees := math.Round((v-minutes)/100) + minutes/60
	side := f.text(i + 1)
	if side == minus {
		degrees = -degrees
	}
	return degrees, ok && v >= 0 && minutes <= 60 && (side == plus || side == minus) // some round up to 60
}

// timeOfDay reads HHMMSS, with any fraction.
func (f fields) timeOfDay(i int) (time.Duration, bool) {
	v, ok := f.number(i)
	hours, minutes, seconds := math.Floor(v/1e4), math.Mod(math.Floor(v/100), 100), math.Mod(v, 100)
	if !ok || v < 0 || hours > 23 || minutes > 59 || seconds >= 61 { // 60 is a leap second
		return 0, false
	}
	return time.Duration(math.Round((hours*3600+minutes*60+seconds)*1e3)) * time.Millisecond, true
}
