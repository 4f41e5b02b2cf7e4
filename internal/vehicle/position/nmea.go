package position

import (
	"net/netip"
	"time"
)

const (
	nmeaBaud = 9600

	day = 24 * time.Hour
)

// An nmeaDecoder gathers a receiver's output into fixes: the sentences of NMEA 0183, and u-blox's NAV-PVT.
// Those that bear the same time of day, an epoch, describe one fix.
type nmeaDecoder struct {
	scanner sentenceScanner
	ubx     ubxScanner

	epoch report
	kinds map[string]bool // the sentences that gave epoch its position
	open  bool            // epoch has a position, and no later sentence has declared it void

	clock    time.Duration // the last time of day, plus a day for each midnight passed
	midnight time.Time     // the date at which clock was zero, if known

	estimate sentence // the last with the receiver's own estimate of its error

	parsedAt, repeated time.Time // when a sentence last came, and last gave an old fix again
	otherUBX           time.Time // when a UBX message other than NAV-PVT last came
}

func (d *nmeaDecoder) start() []byte {
	d.scanner, d.ubx = sentenceScanner{}, ubxScanner{}
	return nil
}

func (d *nmeaDecoder) diagnose(now time.Time) string {
	switch {
	case recent(now, d.repeated):
		return "the receiver repeats an old fix"
	case recent(now, d.parsedAt):
		return "no fix"
	case recent(now, d.otherUBX):
		return `UBX, but no NAV-PVT; switch it on with "ubxtool -p CFG-MSG,1,7,1", or use gpsd`
	}
	return ""
}

func (d *nmeaDecoder) decode(now time.Time, p []byte, _ netip.AddrPort) (reports []report, _ []byte) {
	for _, b := range p {
		if s, ok := d.scan(now, b); ok {
			if d.parsedAt = now; d.take(now, s) {
				reports = append(reports, d.epoch)
			}
		}
	}
	return reports, nil
}

// scan takes a byte, and returns the sentence that it completes in either protocol.
func (d *nmeaDecoder) scan(now time.Time, b byte) (s sentence, ok bool) {
	fields := d.scanner.scan(b)
	switch kind, payload := d.ubx.scan(b); {
	case kind == ubxNavPVT:
		return parsePVT(payload), true
	case fields != nil:
		return parseSentence(fields), true
	case kind != "":
		d.otherUBX = now
	}
	return s, false
}

// take reports whether s began a new epoch or added to the current one.
func (d *nmeaDecoder) take(now time.Time, s sentence) bool {
	switch {
	case s.void:
		d.open = false
		return false
	case s.timed:
		d.setClock(&s)
	}
	if s.estimated {
		d.estimate = s
	} else if d.estimate.estimated && (s.At-d.estimate.At).Abs() < staleAfter {
		s.Accuracy = d.estimate.Accuracy // it comes late in each epoch, and is better than a guess from the dilution
	}
	sameTime := d.open && s.At == d.epoch.At
	switch {
	case !s.placed:
		return d.open && (sameTime || !s.timed) && d.amend(s)
	case !s.plausible():
		d.open = false
		return false
	case sameTime && !d.kinds[s.kind]:
		d.kinds[s.kind] = true
		return d.amend(s)
	case sameTime && s.timed && s.Lat == d.epoch.Lat && s.Lon == d.epoch.Lon:
		d.repeated = now
		return false
	}
	d.epoch, d.kinds, d.open = s.report, map[string]bool{s.kind: true}, true
	return true
}

// setClock carries s's time of day across midnight, and dates it.
func (d *nmeaDecoder) setClock(s *sentence) {
	s.At += d.clock.Truncate(day)
	if s.At < d.clock-day/2 {
		s.At += day
	} else if s.At > d.clock+day/2 && s.At >= day { // a straggler from before midnight
		s.At -= day
	}
	d.clock = s.At
	if !s.date.IsZero() {
		d.midnight = s.date.Add(-s.At.Truncate(day))
	}
	if !d.midnight.IsZero() {
		s.Time = d.midnight.Add(s.At)
	}
}

// amend adds to the epoch what s alone knows, and reports whether there was any such thing.
func (d *nmeaDecoder) amend(s sentence) bool {
	e := d.epoch
	if s.HasAlt && !e.HasAlt {
		e.Alt, e.HasAlt = s.Alt, true
	}
	if s.HasSpeed && (!e.HasSpeed || s.placed) { // a VTG bears no time, and may be the next epoch's
		e.Speed, e.Bearing, e.HasSpeed, e.HasCourse = s.Speed, s.Bearing, true, s.HasCourse
	}
	if s.hasClimb {
		e.Climb, e.hasClimb = s.Climb, true
	}
	if s.Accuracy > 0 && (e.Accuracy == 0 || s.estimated) {
		e.Accuracy = s.Accuracy
	}
	if !s.Time.IsZero() {
		e.Time = s.Time
	}
	if e == d.epoch || !e.Valid() {
		return false
	}
	d.epoch, d.epoch.amends = e, true
	return true
}
