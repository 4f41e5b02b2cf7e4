package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A value is one field of a scenario, as text. Set says what is allowed, when it refuses.
type value interface {
	Set(text string) error
	String() string
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

type number[T int | float64] struct {
	field  *T
	lo, hi T
	unit   string // with its leading space
}

func (n number[T]) String() string { return decimal(float64(*n.field)) }

func (n number[T]) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !(v >= float64(n.lo) && v <= float64(n.hi)) || float64(T(v)) != v {
		kind := "a number"
		if _, whole := any(n.lo).(int); whole {
			kind = "a whole number"
		}
		return fmt.Errorf("must be %s from %s to %s%s", kind, decimal(float64(n.lo)), decimal(float64(n.hi)), n.unit)
	}
	*n.field = T(v)
	return nil
}

func fraction(field *float64) value { return number[float64]{field, 0, 1, ""} }

const year = 8766 * time.Hour

// A duration is written as Go's are, or in years as "30y", or as a bare number of seconds.
type duration struct {
	field  *time.Duration
	lo, hi time.Duration
}

func (d duration) String() string { return formatDuration(*d.field) }

func (d duration) Set(text string) error {
	v, err := time.ParseDuration(text)
	unit := time.Second
	if years, ok := strings.CutSuffix(text, "y"); ok {
		text, unit = years, year
	}
	if n, notNumber := strconv.ParseFloat(text, 64); notNumber == nil && math.Abs(n)*float64(unit) < math.MaxInt64 {
		v, err = time.Duration(math.Round(n*float64(unit))), nil
	}
	if err != nil || v < d.lo || v > d.hi {
		return fmt.Errorf("must be a time from %s to %s, such as 500ms or 10s", formatDuration(d.lo), formatDuration(d.hi))
	}
	*d.field = v
	return nil
}

func formatDuration(d time.Duration) string {
	switch {
	case d >= year && d%year == 0:
		return fmt.Sprintf("%dy", d/year)
	case d >= time.Hour && d%time.Hour == 0:
		return fmt.Sprintf("%dh", d/time.Hour)
	}
	return d.String()
}

// automatic is a value that also takes the word "auto", for one that leaves the choice to others.
type automatic[T comparable] struct {
	field *T
	auto  T
	value
}

func (a automatic[T]) String() string {
	if *a.field == a.auto {
		return "auto"
	}
	return a.value.String()
}

func (a automatic[T]) Set(text string) error {
	if strings.EqualFold(text, "auto") {
		*a.field = a.auto
	} else if err := a.value.Set(text); err != nil {
		return fmt.Errorf("%w, or auto", err)
	}
	return nil
}

type choice[T comparable] struct {
	field  *T
	words  []string
	values []T
}

func (c choice[T]) String() string {
	for i, v := range c.values {
		if v == *c.field {
			return c.words[i]
		}
	}
	return ""
}

func (c choice[T]) Set(text string) error {
	for i, word := range c.words {
		if strings.EqualFold(text, word) {
			*c.field = c.values[i]
			return nil
		}
	}
	return fmt.Errorf("must be %s", oneOf(c.words))
}

func oneOf(words []string) string {
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

func either(field *bool, no, yes string) value {
	return choice[bool]{field, []string{no, yes}, []bool{false, true}}
}

func onOff(field *bool) value {
	return choice[bool]{field, []string{"on", "off", "true", "false"}, []bool{true, false, true, false}}
}

type area struct{ field *geo.Vector }

func (a area) String() string {
	text := decimal(a.field.X) + "x" + decimal(a.field.Y)
	if a.field.Z > 0 {
		text += "x" + decimal(a.field.Z)
	}
	return text
}

func (a area) Set(text string) error {
	var v geo.Vector
	sides := strings.Split(strings.NewReplacer("X", "x", "×", "x", ",", "x", " ", "").Replace(text), "x")
	parts := []number[float64]{{&v.X, 1, maxSide, ""}, {&v.Y, 1, maxSide, ""}, {&v.Z, 0, maxHeight, ""}}
	ok := len(sides) == 2 || len(sides) == 3
	for i := 0; ok && i < len(sides); i++ {
		ok = parts[i].Set(sides[i]) == nil
	}
	if !ok {
		return fmt.Errorf("must be WxH, such as 450x450, with sides from 1 to %d metres; a third number is a height of up to %d", maxSide, maxHeight)
	}
	*a.field = v
	return nil
}

type place struct{ field *geo.Position }

func (p place) String() string {
	return decimal(p.field.Lat) + "," + decimal(p.field.Lon) + "," + decimal(p.field.Alt)
}

func (p place) Set(text string) error {
	at, err := geo.ParsePosition(text)
	if err == nil && math.Abs(at.Alt) > maxHeight {
		err = errors.New("its altitude must be within " + strconv.Itoa(maxHeight) + " metres of the sea's")
	}
	if err == nil {
		*p.field = at
	}
	return err
}

type names struct{ field *[]string }

func (n names) String() string { return cmp.Or(strings.Join(*n.field, ","), "none") }

func (n names) Set(text string) error {
	*n.field = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
	if strings.EqualFold(text, "none") || len(*n.field) == 0 {
		*n.field = nil
	}
	return nil
}
