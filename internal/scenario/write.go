package scenario

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

// Get is one setting, as Set takes it.
func (s *Scenario) Get(name string) string {
	for _, setting := range s.settings() {
		if setting.name == name {
			return setting.value.String()
		}
	}
	return ""
}

// TOML is s as a file that Load reads, with places to the centimetre. Every node must be Listed, with a Track.
// Beside the main settings it has only those that differ from Paper.
func (s *Scenario) TOML() []byte {
	var b bytes.Buffer
	paper, main := Paper(), []string{"mobility", "area", "origin", "speed", "range", "beacon", "packets", "rate"}
	for _, setting := range s.settings() {
		if text := setting.value.String(); setting.name != "nodes" && (slices.Contains(main, setting.name) || text != paper.Get(setting.name)) {
			writeKey(&b, setting)
		}
	}
	for i := range s.Listed {
		writeNode(&b, s.Listed[i])
	}
	for _, f := range s.Traffic.Listed {
		b.WriteString("\n[[flow]]\n")
		writeChanged(&b, f.settings(), (&Flow{From: -1, To: -1, Start: -1, Packets: -1}).settings())
	}
	return b.Bytes()
}

var bareNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,14})(\.\d+)?$`)

func writeKey(b *bytes.Buffer, s setting) {
	text := s.value.String()
	if !bareNumber.MatchString(text) {
		text = strconv.Quote(text)
	}
	fmt.Fprintf(b, "%s = %s\n", s.name, text)
}

func writeNode(b *bytes.Buffer, n Node) {
	b.WriteString("\n[[node]]\n")
	writeTrack(b, n.Track)
	given, blank := listedNode{Node: n, fix: !n.NoFix}, listedNode{Node: Node{Death: Never}, fix: true}
	writeChanged(b, given.settings(), blank.settings())
}

// writeChanged writes the settings that are not as in a table that gives none.
func writeChanged(b *bytes.Buffer, given, blank []setting) {
	for i, s := range given {
		if s.value.String() != blank[i].value.String() {
			writeKey(b, s)
		}
	}
}

func writeTrack(b *bytes.Buffer, t mobility.Track) {
	if len(t) == 1 {
		fmt.Fprintf(b, "at = [%s]\n", coordinates(t[0].At))
		return
	}
	b.WriteString("path = [\n")
	for _, w := range t {
		fmt.Fprintf(b, "  [%s, %s],\n", decimal(w.Time.Seconds()), coordinates(w.At))
	}
	b.WriteString("]\n")
}

func coordinates(v geo.Vector) string {
	var parts []string
	for i, metres := range []float64{v.X, v.Y, v.Z} {
		if i < 2 || metres != 0 {
			parts = append(parts, decimal(math.Round(metres*100)/100))
		}
	}
	return strings.Join(parts, ", ")
}
