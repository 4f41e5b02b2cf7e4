package daemon

import (
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"unsafe"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"
)

// shedMemory gives back what only the start needed. One program holds every command, and each of
// their libraries has set itself up. If any part of this fails, the node is only larger.
func shedMemory() {
	debug.FreeOSMemory()

	// gopacket fills 5 MB with decoders. They are for "kimono decode", and this process can decode no more.
	for _, table := range [][]layers.EnumMetadata{layers.EthernetTypeMetadata[:], layers.PPPTypeMetadata[:]} {
		start := uintptr(unsafe.Pointer(&table[0]))
		unmapPages(start, start+uintptr(len(table))*unsafe.Sizeof(table[0]))
	}

	// The pages of the program's file stay in the cache, and those that the node uses come back.
	program, _ := os.Executable()
	regions, _ := os.ReadFile("/proc/self/smaps")
	var start, end uintptr
	for line := range strings.Lines(string(regions)) {
		switch fields := strings.Fields(line); {
		case strings.HasSuffix(line, " "+program+"\n") && !strings.Contains(fields[1], "w"):
			_, _ = fmt.Sscanf(line, "%x-%x", &start, &end)
		case len(fields) == 3 && fields[0] == "Anonymous:":
			if fields[1] == "0" { // else a loader or a debugger has written there
				unmapPages(start, end)
			}
			start, end = 0, 0
		}
	}
}

// unmapPages makes the whole pages between two addresses what they were when the program began.
func unmapPages(start, end uintptr) {
	mask := uintptr(os.Getpagesize() - 1)
	if start, end = (start+mask)&^mask, end&^mask; start < end {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED)
	}
}
