package metrics

import (
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"time"

	"golang.org/x/sys/unix"
)

var started = time.Now()

// Process adds what this process uses, under the names that Prometheus's client gives it.
// What the kernel will not tell is left out.
func (p *Page) Process() {
	// Counted back from now, the start stays right when the clock is first set from a receiver.
	p.Gauge("process_start_time_seconds", "When the process started, since 1970.", float64(time.Now().Add(-time.Since(started)).Unix()))
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		p.Counter("process_cpu_seconds_total", "User and system time.", time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds())
	}
	var size, resident float64 // in pages
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
		p.Gauge("process_resident_memory_bytes", "Resident memory.", resident*float64(os.Getpagesize()))
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		p.Gauge("process_open_fds", "Open file descriptors.", float64(len(open)-1)) // one was the folder's
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil {
		p.Gauge("process_max_fds", "The limit on open file descriptors.", float64(limit.Cur))
	}

	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	p.Gauge("go_memstats_heap_alloc_bytes", "The heap's objects, live or not yet freed.", float64(heap[0].Value.Uint64()))
	p.Gauge("go_goroutines", "Goroutines.", float64(runtime.NumGoroutine()))
}
