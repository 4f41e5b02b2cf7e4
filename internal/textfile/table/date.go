package table

import (
	"strconv"
	"strings"
	"time"
	"unicode"
)

const day = 24 * time.Hour

// A stamp is a date, a time of day, or both, as text gives them.
type stamp struct {
	year, month, day int           // year is 0 without a date
	eitherWay        bool          // as 01/02/2024, where month and day may have to be swapped
	clock            time.Duration // since midnight UTC
	period           time.Duration // after which clock starts again
}

// parseStamp reads a stamp, which is in UTC unless it says otherwise.
func parseStamp(text string) (s stamp, ok bool) {
	text = strings.ToUpper(strings.Map(plainDigit, text))
	if len(text) >= len("20240601T120000") && text[8] == 'T' && !strings.Contains(text, ":") { // ISO 8601's basic form
		text = text[:4] + "-" + text[4:6] + "-" + text[6:11] + ":" + text[11:13] + ":" + text[13:]
	}
	date, clock := text, "0:00"
	if colon := strings.IndexByte(text, ':'); colon >= 0 {
		date = strings.TrimRight(text[:colon], "0123456789")
		clock = text[len(date):]
	}
	ok = s.setClock(clock) && (date == "" || s.setDate(strings.TrimSuffix(date, "T")))
	return s, ok
}

func (s *stamp) setClock(text string) bool {
	for _, noise := range []string{" ", "UTC", "GMT"} {
		text = strings.ReplaceAll(text, noise, "")
	}
	layout := "15:04:05"
	s.period = day
	switch minutesOnly := strings.Count(text[:min(len(text), len("00:00:"))], ":") == 1; {
	case minutesOnly && strings.ContainsAny(text, ".,"): // a spreadsheet shows a time with fractions as 59:59.9
		layout, s.period = "4:05", time.Hour
	case minutesOnly:
		layout = "15:04"
	}
	if strings.Contains(text, "M") {
		layout = strings.Replace(layout, "15", "3", 1) + "PM"
	}
	for _, zone := range []string{"Z07:00", "", "Z0700", "Z07"} {
		if t, err := time.Parse(layout+zone, text); err == nil {
			s.clock = t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC))
			return true
		}
	}
	return false
}

// setDate reads 2024-06-01, 01.06.2024, 1/6/24, 1 Jun 2024 and Sat, June 1, 2024.
func (s *stamp) setDate(text string) bool {
	var numbers []int
	for _, word := range strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		start := word[:min(len(word), 3)]
		if n, err := strconv.Atoi(word); err == nil {
			numbers = append(numbers, n)
		} else if month, err := time.Parse("Jan", start); err == nil {
			s.month = int(month.Month())
		} else if _, err := time.Parse("Mon", start); err != nil {
			return false
		}
	}
	if s.month > 0 && len(numbers) == 2 {
		numbers = []int{numbers[0], s.month, numbers[1]}
	} else if s.month > 0 || len(numbers) != 3 {
		return false
	}
	if numbers[0] > 31 {
		s.year, s.month, s.day = numbers[0], numbers[1], numbers[2]
	} else {
		s.eitherWay = s.month == 0 && !strings.Contains(text, ".") // who writes dots puts the day first
		s.day, s.month, s.year = numbers[0], numbers[1], numbers[2]
	}
	if s.year < 100 {
		s.year += 2000
	}
	_, dayFirst := s.since1970(false)
	_, monthFirst := s.since1970(true)
	return dayFirst || monthFirst
}

// since1970 is not ok if there is no such date.
func (s stamp) since1970(monthFirst bool) (time.Duration, bool) {
	if s.eitherWay && monthFirst {
		s.month, s.day = s.day, s.month
	}
	midnight := time.Date(s.year, time.Month(s.month), s.day, 0, 0, 0, 0, time.UTC)
	at := Unknown // a date from a clock that was never set is no time, but no mistake either
	if s.year >= 1970 && s.year < 2200 {
		at = time.Duration(midnight.UnixNano()) + s.clock
	}
	return at, int(midnight.Month()) == s.month && midnight.Day() == s.day
}

// monthFirst decides how to read dates such as 01/02/2024: the way in which they all exist, or else lie
// closer together. It is not sure if both ways are as good, and differ.
func monthFirst(stamps []stamp) (yes, sure bool) {
	var impossible [2]int
	var first, last [2]time.Duration
	for _, s := range stamps {
		for way := range 2 {
			if at, ok := s.since1970(way == 1); !ok {
				impossible[way]++
			} else if s.eitherWay && at != Unknown {
				if last[way] == 0 || at < first[way] {
					first[way] = at
				}
				last[way] = max(last[way], at)
			}
		}
	}
	if impossible[0] != impossible[1] {
		return impossible[1] < impossible[0], true
	}
	dayFirstSpan, monthFirstSpan := last[0]-first[0], last[1]-first[1]
	return monthFirstSpan < dayFirstSpan, monthFirstSpan != dayFirstSpan || first[0] == first[1]
}
