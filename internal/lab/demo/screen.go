package demo

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/kimononet/kimono/internal/lab"
)

// The screen's size in cells. A smaller terminal gets plain lines.
const (
	minWidth, minHeight = 60, 18
	maxWidth            = 140

	textRows = 9 // all but those inside the map's frame
	margin   = 4 // columns between the edge of the screen and that of the field
)

// A scene is what one picture shows.
type scene struct {
	*record
	nodes       []lab.Node
	now, length time.Duration
}

// draw makes the picture for a terminal of that size.
func (s scene) draw(width, height int) *canvas {
	width = min(width, maxWidth)
	trueToScale := int(math.Round(float64(width-2*margin)*fieldHeight/fieldWidth/2)) + 1 // a cell is twice as high as wide
	rows := max(1, min(trueToScale, height-textRows))
	c := newCanvas(width, rows+textRows)

	x := c.text(1, 0, bold, "KimonoNet")
	c.text(x+2, 0, plain, fmt.Sprintf("%d daemons, %.0f m/s, %.0f m range", len(s.nodes), speed, Range))
	elapsed := clock(min(s.now, s.length)) + " / " + clock(s.length)
	c.text(width-1-len(elapsed), 0, plain, elapsed)
	c.box(1, rows+2)
	c.text(2, 1, cyan, fmt.Sprintf(" [%d] ground station ", station))
	name := fmt.Sprintf(" [%d] scout ", scout)
	c.text(width-2-len(name), 1, cyan, name)
	s.drawMap(c, 2, rows)
	s.drawRoutes(c, rows+3)
	s.drawPings(c, rows+6)
	c.text(1, rows+8, faint, "→ greedy   ↻ round a gap   ⠂⠂ in range   Ctrl-C ends it")
	return c
}

func (s scene) drawMap(c *canvas, top, rows int) {
	place := func(number int) point {
		n := s.nodes[number-1]
		x, y := min(max(n.X/fieldWidth, 0), 1), min(max(n.Y/fieldHeight, 0), 1) // a user may have moved it
		return point{margin + x*float64(c.width-2*margin), float64(top) + 0.5 + (1-y)*float64(rows-1)}
	}
	for _, n := range s.nodes {
		for _, other := range n.InRange {
			if other > n.Number {
				c.line(place(n.Number), place(other), 5, faint)
			}
		}
	}
	hops := s.route().hops
	for i := 1; i < len(hops); i++ {
		if from := hops[i-1]; slices.Contains(s.nodes[from.node-1].InRange, hops[i].node) {
			c.line(place(from.node), place(hops[i].node), 1, from.style().and(bold))
		}
	}
	label := func(number int, st style, format string) {
		text, at := fmt.Sprintf(format, number), place(number)
		c.text(int(at.x)-len(text)/2, int(at.y), st, text)
	}
	for _, n := range s.nodes {
		if n.State == lab.Running {
			label(n.Number, plain, " %d ")
		}
	}
	for _, h := range hops {
		label(h.node, h.style().and(bold), "(%d)")
	}
	label(station, cyan.and(bold), "[%d]")
	label(scout, cyan.and(bold), "[%d]")
}

func (h hop) style() style {
	if h.perimeter {
		return yellow
	}
	return green
}

// drawRoutes lists the current route and the two before it.
func (s scene) drawRoutes(c *canvas, top int) {
	x := c.text(1, top, bold, "route  ")
	if len(s.routes) == 0 {
		c.text(x, top, faint, fmt.Sprintf("looking for node %d", scout))
	}
	for age := range min(3, len(s.routes)) {
		r, st := s.routes[len(s.routes)-1-age], faint
		if age == 0 {
			st = green.and(bold)
		}
		end := c.text(x, top+age, faint, clock(r.since)+"  ")
		end = c.text(end, top+age, st, r.format(" → ", " ↻ "))
		c.text(end+2, top+age, faint, strconv.Itoa(len(r.hops)-1)+" hops")
	}
}

// drawPings draws a bar for each recent ping: the slower, the higher.
func (s scene) drawPings(c *canvas, top int) {
	left := c.text(1, top, bold, "ping   ")
	x := left
	for _, p := range s.pings[max(0, len(s.pings)-max(0, c.width-left-1)):] {
		switch {
		case p.trip > 0:
			bars := []rune("▁▂▃▄▅▆▇█") // each stands for four times as long, from 1 ms
			height := min(max(int(math.Log2(p.trip.Seconds()*1000)/2+1), 0), len(bars)-1)
			x = c.text(x, top, green, string(bars[height]))
		case s.now-p.sent < lostAfter:
			x = c.text(x, top, yellow, "·")
		default:
			x = c.text(x, top, red, "×")
		}
	}
	t := s.tally(s.now)
	c.text(left, top+1, plain, fmt.Sprintf("%v: %d answered, %d under way, %d lost, median %s",
		lab.Address(scout), t.answered, t.waiting, t.lost, milliseconds(t.median)))
}
