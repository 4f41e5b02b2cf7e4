package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cilium/ebpf/rlimit"
	"golang.org/x/sys/unix"
)

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -no-global-types filter filter.c -- -Wall -Werror

// A Filter is a socket filter that passes only the frames that one node has use for.
// It may serve several sockets in turn, and counts for them all.
type Filter struct {
	objects filterObjects
	classic []unix.SockFilter

	// Fallback is why eBPF could not be loaded, or nil. A classic filter then drops the same
	// frames, but cannot count them.
	Fallback error
}

// Drops counts the frames that a Filter has dropped.
type Drops struct {
	Looped uint64 // the host's own UDP broadcasts, which the kernel hands back to it

	Short, BadMagic, BadVersion, NotForUs uint64
}

// NewFilter makes the filter of the node with that MAC address, for a socket whose filter sees
// offset bytes before the frame: none on a packet socket, and the header on a UDP socket.
func NewFilter(mac [6]byte, offset uint32) *Filter {
	self := headerID(mac)
	f := &Filter{classic: classicFilter(self, offset)}
	f.Fallback = f.load(self, offset)
	return f
}

// headerID is the ID of the node with that MAC address, as a header has it.
func headerID(mac [6]byte) uint64 { return binary.BigEndian.Uint64(append(mac[:], 0, 0)) }

func (f *Filter) load(self uint64, offset uint32) error {
	spec, err := loadFilter()
	if err != nil {
		return err
	}
	if err := errors.Join(spec.Variables["self"].Set(self), spec.Variables["offset"].Set(offset)); err != nil {
		return err
	}
	_ = rlimit.RemoveMemlock() // before Linux 5.11 maps count against this limit; if it is too low, loading fails
	err = spec.LoadAndAssign(&f.objects, nil)
	if errors.Is(err, unix.EPERM) {
		return errors.New("this process may not load eBPF, which needs CAP_BPF")
	}
	return err
}

// Attach puts f on a socket, in place of any filter that it has.
func (f *Filter) Attach(fd int) (err error) {
	if f.Fallback == nil {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ATTACH_BPF, f.objects.Filter.FD())
	} else {
		program := unix.SockFprog{Len: uint16(len(f.classic)), Filter: &f.classic[0]}
		err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program)
	}
	if err != nil {
		return fmt.Errorf("attaching the frame filter: %w", err)
	}
	return nil
}

// Drops reads the counters, which are all zero for a classic filter.
func (f *Filter) Drops() (d Drops) {
	if f.Fallback != nil {
		return d
	}
	for cause, count := range []*uint64{&d.Looped, &d.Short, &d.BadMagic, &d.BadVersion, &d.NotForUs} {
		_ = f.objects.Drops.Lookup(uint32(cause), count) // an array has every key
	}
	return d
}

// Close frees f. A socket that has it attached goes on filtering.
func (f *Filter) Close() error {
	if f.objects.Filter == nil {
		return nil
	}
	return f.objects.Close()
}
