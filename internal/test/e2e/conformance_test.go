package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// The conformance suite is what every protocol must do, in the simulator and in the lab alike.
// Its cases share one field, with a range of 150 m, and each leaves it as it found it.
//
//	            5   6
//	    8
//	1   2   3   4     7
//
// Nodes 1 to 4 are a line, in which 8 can stand in for 2. From 4, every neighbour is farther from 7.
var places = []geo.Vector{{}, {X: 120}, {X: 240}, {X: 360}, {X: 360, Y: 130}, {X: 490, Y: 130}, {X: 540}, {X: 120, Y: 60}}

const (
	reach       = 150 // metres
	flightSpeed = 50  // metres a second
	burstLength = 10
)

// A field is the nodes at their places, numbered from 1. Its methods let time pass as they need.
type field interface {
	// await waits until done reports true, and fails the test if it never does.
	await(what string, done func() bool)

	// trace sends one packet, and returns the nodes that it passed, or nil if it did not arrive.
	trace(from, to int) []int

	// burst sends burstLength packets of the largest size, and reports whether all arrived.
	// One that arrives twice fails the test.
	burst(from, to int) bool

	// known lists the nodes that a node has heard of, as numbers; a stranger is zero.
	known(node int) []int

	// overhear returns the frames that reach a node while f runs, and broadcast has its radio send some.
	overhear(node int, f func()) [][]byte
	broadcast(node int, frames [][]byte)

	// fly returns when the node has arrived.
	fly(node int, to geo.Vector)
	kill(node int)
	restart(node int)

	// outage is how many traces a partition lasts.
	outage() int
}

// conform runs the cases on a field, which is made for each case's test.
func conform(t *testing.T, on func(*testing.T) field) {
	for _, c := range []struct {
		name string
		run  func(exam)
	}{
		{"a line", exam.line},
		{"a void", exam.void},
		{"a relay that dies", exam.deadRelay},
		{"a partition that heals", exam.partition},
		{"a restart", exam.restarts},
		{"garbage frames", exam.garbage},
	} {
		if !t.Run(c.name, func(t *testing.T) { c.run(exam{on(t), t}) }) {
			return // the field is no longer as the next case expects it
		}
	}
}

type exam struct {
	field
	t *testing.T
}

// connects waits until packets cross both ways, and returns the path of one that met no node twice.
func (c exam) connects(a, b int) (path []int) {
	c.t.Helper()
	c.await(fmt.Sprintf("a packet goes from %d to %d without a detour", a, b), func() bool {
		path = c.trace(a, b)
		return path != nil && len(slices.Compact(slices.Sorted(slices.Values(path)))) == len(path)
	})
	c.await(fmt.Sprintf("a burst goes from %d to %d", a, b), func() bool { return c.burst(a, b) })
	c.await(fmt.Sprintf("a burst goes from %d to %d", b, a), func() bool { return c.burst(b, a) })
	return path
}

// passes checks that a path goes through some nodes in turn, with none between them but 2 and 8.
func (c exam) passes(path []int, want ...int) {
	c.t.Helper()
	got := slices.DeleteFunc(slices.Clone(path), func(node int) bool { return node == 2 || node == 8 })
	if !slices.Equal(got, want) || len(got) == len(path) {
		c.t.Errorf("the path is %v, want %v with 2 or 8 after the first", path, want)
	}
}

func (c exam) line() { c.passes(c.connects(1, 4), 1, 3, 4) }

func (c exam) void() { c.passes(c.connects(1, 7), 1, 3, 4, 5, 6, 7) }

func (c exam) deadRelay() {
	relay := c.connects(1, 4)[1]
	c.kill(relay)
	if got, want := c.connects(1, 4), []int{1, 2 + 8 - relay, 3, 4}; !slices.Equal(got, want) {
		c.t.Errorf("without node %d the path is %v, want %v", relay, got, want)
	}
	c.restart(relay)
}

func (c exam) partition() {
	c.connects(1, 7)
	c.fly(5, geo.Vector{X: 360, Y: 210})
	for range c.outage() {
		if path := c.trace(1, 7); path != nil {
			c.t.Fatalf("a packet crossed the partition, by %v", path)
		}
	}
	c.connects(1, 4)
	c.connects(6, 7)
	c.fly(5, places[4])
	c.passes(c.connects(1, 7), 1, 3, 4, 5, 6, 7)
}

// restarts has a source, the only relay and a destination each lose all that it knew, its numbers too.
func (c exam) restarts() {
	c.connects(1, 4)
	for _, node := range []int{1, 3, 4} {
		c.restart(node)
		c.passes(c.connects(1, 4), 1, 3, 4)
	}
}

func (c exam) garbage() {
	heard := c.overhear(3, func() { c.connects(1, 4) })
	if len(heard) == 0 {
		c.t.Fatal("no frame reached node 3, which relays")
	}
	c.broadcast(3, spoil(heard))
	for node := range places {
		if known := c.known(node + 1); slices.Contains(known, 0) {
			c.t.Errorf("node %d knows %v, of which 0 is no real node", node+1, known)
		}
	}
	c.passes(c.connects(1, 7), 1, 3, 4, 5, 6, 7)
}

// spoil makes noise, noise behind the header of each type, and real frames that are cut or damaged.
func spoil(heard [][]byte) (frames [][]byte) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	for i := range 256 {
		noise := make([]byte, 1+random.IntN(proto.MaxFrame-4))
		_, _ = source.Read(noise)
		whole := heard[random.IntN(len(heard))]
		damaged := bytes.Clone(whole)
		damaged[random.IntN(len(damaged))] ^= 1 << random.IntN(8)
		frames = append(frames, noise, append([]byte{0xbe, 0xc0, 1, byte(i % 64)}, noise...), whole[:1+random.IntN(len(whole)-1)], damaged)
	}
	return frames
}

// number is the place of an ID among those that a function gives the nodes, or zero.
func number(id proto.ID, idOf func(node int) proto.ID) int {
	for i := range places {
		if idOf(i+1) == id {
			return i + 1
		}
	}
	return 0
}
