package bpf

import (
	"errors"
	"fmt"
	"math"

	"github.com/cilium/ebpf/rlimit"
)

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 air air.c -- -Wall -Werror

// The limits of an Air. air.c has them too.
const (
	MaxRadios   = 250
	MaxAirRange = 1e6 // metres
	firstPort   = 1000
)

// An Air carries frames between radios that are within range of each other. A radio is a veth
// pair with one end, its port, in a hub; the Air's program must be the ingress filter of each port.
// Radios are numbered from 1, and are off until they are placed.
type Air struct {
	objects airObjects
	numbers []uint32
	radios  []airRadio
}

// A Radio is the state of one radio of an Air.
type Radio struct {
	X, Y, Z float64 // metres
	On      bool
}

// RadioPort is the interface index that a radio's port must have.
func RadioPort(number int) int { return firstPort + number }

// RadioMAC is the address that a radio should have. A frame for it is offered to no other.
func RadioMAC(number int) [6]byte { return [6]byte{0: 2, 5: byte(number)} }

// NewAir loads the air for that many radios. Their range is in metres, and loss is the chance
// that a radio within range misses a frame.
func NewAir(radios int, radioRange, loss float64) (*Air, error) {
	spec, err := loadAir()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(
		spec.Variables["count"].Set(uint32(radios)),
		spec.Variables["range"].Set(millimetres(radioRange)),
		spec.Variables["loss"].Set(uint32(loss*math.MaxUint32)),
	); err != nil {
		return nil, err
	}
	a := &Air{radios: make([]airRadio, radios)}
	for i := range radios {
		a.numbers = append(a.numbers, uint32(i+1))
	}
	_ = rlimit.RemoveMemlock() // as for a Filter
	if err := spec.LoadAndAssign(&a.objects, nil); err != nil {
		return nil, fmt.Errorf("loading the air's eBPF program: %w", err)
	}
	return a, nil
}

func millimetres(metres float64) int64 { return int64(math.Round(metres * 1000)) }

// FD is the program's file descriptor, for a direct-action tc filter.
func (a *Air) FD() int { return a.objects.Air.FD() }

// Place sets the state of all the radios, in the order of their numbers.
func (a *Air) Place(radios []Radio) error {
	for i, r := range radios {
		a.radios[i] = airRadio{X: millimetres(r.X), Y: millimetres(r.Y), Z: millimetres(r.Z)}
		if r.On {
			a.radios[i].On = 1
		}
	}
	_, err := a.objects.Radios.BatchUpdate(a.numbers, a.radios, nil)
	return err
}

// Sent counts what a radio has put on the air, heard or not. The bytes include Ethernet headers.
func (a *Air) Sent(number int) (frames, bytes uint64) {
	var usage airUsage
	_ = a.objects.Sent.Lookup(uint32(number), &usage) // an array has every key
	return usage.Frames, usage.Bytes
}

// Close frees a. The ports that have it attached go on as they were last placed.
func (a *Air) Close() error { return a.objects.Close() }
