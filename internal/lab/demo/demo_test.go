package demo

import (
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/kimononet/kimono/internal/lab"
)

func exampleScene() scene {
	s := scene{record: new(record), now: 30 * time.Second, length: time.Minute}
	for i, n := range Flight(1, time.Minute).Nodes {
		at, _ := n.Track.At(s.now)
		s.nodes = append(s.nodes, lab.Node{Number: i + 1, State: lab.Running, X: at.X, Y: at.Y, InRange: []int{5, 9, scout}})
	}
	s.nodes[2].X = -1e6 // as after "kimono lab move"
	s.pings = []ping{{sent: time.Second}, {sent: 2 * time.Second}, {sent: 29 * time.Second}}
	s.answer(1, 2003*time.Millisecond)
	s.follow(route{20 * time.Second, []hop{{node: station}, {node: 5, perimeter: true}, {node: 9}, {node: scout}}})
	return s
}

func TestThePictureFitsAnyTerminal(t *testing.T) {
	s := exampleScene()
	for _, size := range [][2]int{{1, 1}, {20, 10}, {minWidth, minHeight}, {80, 24}, {400, 100}} {
		lines := s.draw(size[0], size[1]).render(false)
		for _, line := range lines {
			if utf8.RuneCountInString(line) > size[0] {
				t.Errorf("%v: the line %q is too long", size, line)
			}
		}
		if size[0] < minWidth {
			continue // it was resized under us, and need only not crash
		}
		picture := strings.Join(lines, "\n")
		for _, want := range []string{"(5)", "1 → 5 ↻ 9 → 14  3 hops", "×▂·", "1 answered, 1 under way, 1 lost"} {
			if !strings.Contains(picture, want) || len(lines) > size[1] {
				t.Errorf("%v: want %q within the screen, got\n%s", size, want, picture)
			}
		}
	}
}

func TestRepeatsAreNoNews(t *testing.T) {
	s := exampleScene()
	if s.answer(1, s.now) || s.answer(99, s.now) || s.follow(s.route()) {
		t.Error("a second reply, a reply to no ping or the same route was taken for news")
	}
	want := "3 pings, 1 answered, 1 lost, 1 still under way; median round trip 3.0 ms; the route changed 0 times"
	if got := s.summary(s.now); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
