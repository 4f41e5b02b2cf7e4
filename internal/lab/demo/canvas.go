package demo

import (
	"math"
	"strings"
)

// A style is the parameters of an ANSI graphic rendition. The sixteen basic colours follow the
// user's theme, light or dark.
type style string

const (
	plain  style = ""
	bold   style = "1"
	faint  style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
	cyan   style = "36"
)

func (s style) and(t style) style { return s + ";" + t }

// A point is a place on a canvas, in cells from the top left corner.
type point struct{ x, y float64 }

type cell struct {
	char  rune
	style style
}

// A canvas is a screen of characters. What is drawn later covers what was drawn before,
// and what falls outside is cut off.
type canvas struct {
	width, height int
	cells         []cell
}

func newCanvas(width, height int) *canvas {
	return &canvas{width, height, make([]cell, width*height)}
}

func (c *canvas) at(x, y int) *cell {
	if x < 0 || x >= c.width || y < 0 || y >= c.height {
		return new(cell)
	}
	return &c.cells[y*c.width+x]
}

// text writes s from x on, and returns where it ends.
func (c *canvas) text(x, y int, st style, s string) int {
	for _, r := range s {
		*c.at(x, y) = cell{r, st}
		x++
	}
	return x
}

// line draws in Braille, which gives a cell two by four dots. It sets one dot in every gap.
func (c *canvas) line(from, to point, gap int, st style) {
	const blank = '⠀'
	dots := [4][2]rune{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}
	steps := max(1, math.Abs(to.x-from.x)*2, math.Abs(to.y-from.y)*4)
	for i := 0; i <= int(steps); i += gap {
		share := float64(i) / steps
		x, y := int((from.x+(to.x-from.x)*share)*2), int((from.y+(to.y-from.y)*share)*4)
		if x < 0 || y < 0 {
			continue
		}
		here := c.at(x/2, y/4)
		if here.style != st || here.char&^0xFF != blank {
			*here = cell{blank, st}
		}
		here.char |= dots[y%4][x%2]
	}
}

// box draws a frame around the rows from top to bottom.
func (c *canvas) box(top, bottom int) {
	edge := strings.Repeat("─", max(0, c.width-2))
	c.text(0, top, faint, "╭"+edge+"╮")
	for y := top + 1; y < bottom; y++ {
		c.text(0, y, faint, "│")
		c.text(c.width-1, y, faint, "│")
	}
	c.text(0, bottom, faint, "╰"+edge+"╯")
}

// render is the canvas as lines of text, with colours if asked.
func (c *canvas) render(colour bool) []string {
	lines := make([]string, c.height)
	for y := range lines {
		var b strings.Builder
		current := plain
		for _, cell := range c.cells[y*c.width:][:c.width] {
			if colour && cell.style != current {
				current = cell.style
				b.WriteString("\x1b[0;" + string(current) + "m")
			}
			b.WriteRune(max(cell.char, ' '))
		}
		if current != plain {
			b.WriteString("\x1b[m")
		}
		lines[y] = strings.TrimRight(b.String(), " ")
	}
	return lines
}
