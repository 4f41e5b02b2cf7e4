// Package plot draws line charts as SVG.
package plot

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Chart is some series over the same values of X.
type Chart struct {
	Title, XLabel, YLabel string
	X                     []Tick
	Series                []Series
	Most                  float64 // if set, no value can be higher, and the axis need not reach zero
}

// A Tick is a place along the X axis.
type Tick struct {
	At    float64
	Label string
}

// A Series has a value for each of a Chart's X, or NaN where it has none.
type Series struct {
	Name      string
	Y, Margin []float64 // Margin is empty, or half the height of each error bar
	Reference bool      // a bound to compare with, drawn dashed and grey
}

// The layout, in pixels.
const (
	width, height            = 760, 420
	left, right, top, bottom = 70, 590, 50, 360
	legendLeft, legendStep   = right + 24, 24
	labelWidth               = 7 // of a character, about
)

// A style tells a series apart by colour, in Okabe and Ito's colour-blind-safe palette, and by shape.
type style struct{ colour, dashes, marker string }

func styleOf(n int, reference bool) style {
	if reference {
		return style{colour: "#555", dashes: []string{"7 4", "2 3"}[n%2]}
	}
	colours := []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"}
	markers := []string{
		"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-4-4h8v8h-8z", "m0-5l5 9h-10z", "m0-5l5 5-5 5-5-5z", "m0 5l5-9h-10z", "m-4-5l9 5-9 5z", "m4-5l-9 5 9 5z",
	}
	return style{colours[n%len(colours)], "none", markers[(n+n/len(colours))%len(markers)]}
}

type canvas struct {
	strings.Builder
	x, y axis
}

// An axis maps values to pixels.
type axis struct{ lo, hi, from, to float64 }

func (a axis) pixel(v float64) float64 {
	if a.hi == a.lo {
		return (a.from + a.to) / 2
	}
	return a.from + (min(max(v, a.lo), a.hi)-a.lo)/(a.hi-a.lo)*(a.to-a.from)
}

// SVG draws c, whose X must be in order.
func (c Chart) SVG() []byte {
	lo, hi, step := c.yRange()
	v := &canvas{x: axis{c.X[0].At, c.X[len(c.X)-1].At, left + 16, right - 16}, y: axis{lo, hi, bottom, top}}
	fmt.Fprintf(v, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" height="%[2]d" role="img" font-family="sans-serif" font-size="13">`+"\n", width, height)
	fmt.Fprintf(v, "<title>%s</title>\n"+`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", escape(c.Title))
	v.text(left, 28, `font-size="15" font-weight="bold"`, c.Title)
	v.text((left+right)/2, height-16, `text-anchor="middle"`, c.XLabel)
	v.text(-(top+bottom)/2, 20, `text-anchor="middle" transform="rotate(-90)"`, c.YLabel)
	v.axes(c.X, step)
	drawn := map[bool]int{}
	for i, s := range c.Series {
		style := styleOf(drawn[s.Reference], s.Reference)
		drawn[s.Reference]++
		v.series(c.X, s, style)
		v.legend(float64(top+6+i*min(legendStep, (height-top)/len(c.Series))), s.Name, style)
	}
	v.WriteString("</svg>\n")
	return []byte(v.String())
}

// yRange covers every value, in three to eight round steps.
func (c Chart) yRange() (lo, hi, step float64) {
	lo = c.Most
	for _, s := range c.Series {
		for i, y := range s.Y {
			if !math.IsNaN(y) {
				lo, hi = min(lo, max(0, y-s.margin(i))), max(hi, y+s.margin(i))
			}
		}
	}
	if c.Most > 0 {
		lo, hi = min(lo, 0.99*c.Most), c.Most
	}
	if hi == 0 {
		hi = 1
	}
	decade := math.Pow(10, math.Floor(math.Log10((hi-lo)/7)))
	steps := []float64{decade, 2 * decade, 5 * decade, 10 * decade, 20 * decade}
	step = steps[slices.IndexFunc(steps, func(s float64) bool { return 7*s >= hi-lo })]
	return math.Floor(lo/step) * step, math.Ceil(hi/step-1e-9) * step, step
}

func (s Series) margin(i int) float64 {
	if len(s.Margin) == 0 {
		return 0
	}
	return s.Margin[i]
}

func (v *canvas) axes(ticks []Tick, step float64) {
	for y := v.y.lo; y < v.y.hi+step/2; y += step {
		fmt.Fprintf(v, `<path d="M%d %.1fH%d" stroke="#ddd"/>`+"\n", left, v.y.pixel(y), right)
		v.text(left-8, v.y.pixel(y)+4, `text-anchor="end"`, strconv.FormatFloat(y, 'f', max(0, int(-math.Floor(math.Log10(step)))), 64))
	}
	free := 0.0 // labels that would overlap are left out
	for _, t := range ticks {
		x, half := v.x.pixel(t.At), float64(labelWidth*len(t.Label)+4)/2
		fmt.Fprintf(v, `<path d="M%.1f %dv5" stroke="#555"/>`+"\n", x, bottom)
		if x-half >= free {
			v.text(x, bottom+20, `text-anchor="middle"`, t.Label)
			free = x + half
		}
	}
}

func (v *canvas) series(ticks []Tick, s Series, st style) {
	var line []string
	for i, y := range s.Y {
		if math.IsNaN(y) {
			continue
		}
		x := v.x.pixel(ticks[i].At)
		line = append(line, fmt.Sprintf("%.1f %.1f", x, v.y.pixel(y)))
		if m := s.margin(i); m > 0 {
			fmt.Fprintf(v, `<path d="M%.1f %.1fh6m-3 0V%.1fm-3 0h6" stroke="%s"/>`+"\n", x-3, v.y.pixel(y-m), v.y.pixel(y+m), st.colour)
		}
		v.marker(x, v.y.pixel(y), st)
	}
	if len(line) > 0 {
		v.line("M"+strings.Join(line, "L"), st)
	}
}

func (v *canvas) legend(y float64, name string, st style) {
	v.line(fmt.Sprintf("M%d %.1fh28", legendLeft, y), st)
	v.marker(legendLeft+14, y, st)
	v.text(legendLeft+36, y+4, `text-anchor="start"`, name)
}

func (v *canvas) line(path string, st style) {
	fmt.Fprintf(v, `<path d="%s" fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s"/>`+"\n", path, st.colour, st.dashes)
}

func (v *canvas) marker(x, y float64, st style) {
	if st.marker != "" {
		fmt.Fprintf(v, `<path d="M%.1f %.1f%s" fill="%s"/>`+"\n", x, y, st.marker, st.colour)
	}
}

func (v *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(v, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, escape(text))
}

// escape also drops what XML has no way to write.
func escape(text string) string {
	return html.EscapeString(strings.Map(func(r rune) rune {
		if !strconv.IsPrint(r) {
			return -1
		}
		return r
	}, text))
}
