package scenario

import "math/rand/v2"

// A Stream is one use of random numbers. Each has its own generator, so a change to one part of a
// scenario, or of a protocol, leaves the others as they were.
type Stream uint64

// The streams. Their values decide every flight, so a new one goes last.
const (
	Movement Stream = iota
	Starts
	Sources
	Deaths
	Fixes
	GPSErrors
	Outages
	Clocks
	Channel
	Routers
	Shadows
	Powers
	Seals
)

// Rand starts a stream afresh. Where each node has its own, index is the node's; otherwise it is zero.
func (f *Flight) Rand(stream Stream, index int) *rand.Rand {
	seed := mix(f.Seed)
	return rand.New(rand.NewPCG(seed, mix(seed^(uint64(stream)<<32|uint64(index)))))
}

// mix scatters neighbouring numbers over all 64 bits. It is the finalizer of Splitmix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
