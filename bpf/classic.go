package bpf

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/frametype"
)

// Sizes and offsets in a frame. filter.c repeats them.
const (
	minFrame    = 52
	minData     = 92
	forwarderAt = 76
	flood       = 0xFFFF_FFFF_FFFF_0000
)

// classicFilter is filter.c in classic BPF, which any process may attach.
func classicFilter(self uint64, offset uint32) []unix.SockFilter {
	const (
		length     = unix.BPF_LD | unix.BPF_W | unix.BPF_LEN
		load8      = unix.BPF_LD | unix.BPF_B | unix.BPF_ABS
		load16     = unix.BPF_LD | unix.BPF_H | unix.BPF_ABS
		load32     = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		equals     = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		atLeast    = unix.BPF_JMP | unix.BPF_JGE | unix.BPF_K
		keep       = unix.BPF_RET | unix.BPF_K
		packetType = 1<<32 - 0x1000 + 4 // SKF_AD_OFF + SKF_AD_PKTTYPE

		// Jumps name these instructions, or none for the next one.
		isFlood, pass, drop = 17, 21, 22
	)
	program := []unix.SockFilter{
		{Code: length},
		{Code: atLeast, K: offset + minFrame, Jf: drop},
		{Code: load16, K: offset},
		{Code: equals, K: frametype.Magic, Jf: drop},
		{Code: load8, K: offset + 2},
		{Code: equals, K: frametype.Version, Jf: drop},
		{Code: load32, K: packetType},
		{Code: equals, K: unix.PACKET_OTHERHOST, Jt: drop},
		{Code: equals, K: unix.PACKET_LOOPBACK, Jt: drop},
		{Code: load8, K: offset + 3},
		{Code: equals, K: frametype.Data, Jf: pass},
		{Code: length},
		{Code: atLeast, K: offset + minData, Jf: drop},
		{Code: load32, K: offset + forwarderAt},
		{Code: equals, K: uint32(self >> 32), Jf: isFlood},
		{Code: load32, K: offset + forwarderAt + 4},
		{Code: equals, K: uint32(self), Jt: pass},
		isFlood: {Code: load32, K: offset + forwarderAt},
		{Code: equals, K: flood >> 32, Jf: drop},
		{Code: load32, K: offset + forwarderAt + 4},
		{Code: equals, K: flood & math.MaxUint32, Jf: drop},
		pass: {Code: keep, K: math.MaxUint32},
		drop: {Code: keep, K: 0},
	}
	for i := range program { // the kernel counts a jump from the instruction after it
		for _, jump := range []*uint8{&program[i].Jt, &program[i].Jf} {
			if *jump != 0 {
				*jump -= uint8(i + 1)
			}
		}
	}
	return program
}
