package main

import (
	"context"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	idleNeighbors = 30
	settleTime    = 5 * time.Second
)

// scan reads the first fields of a file.
func scan(path string, fields ...any) error {
	text, err := os.ReadFile(path)
	if err == nil {
		_, err = fmt.Sscan(string(text), fields...)
	}
	return err
}

// busyTime is how long all the processors have worked since the boot. The kernel knows their idle
// time exactly, where it only samples the rest.
func busyTime() (time.Duration, error) {
	var up, idle float64
	err := scan("/proc/uptime", &up, &idle)
	return time.Duration((up*float64(runtime.NumCPU()) - idle) * float64(time.Second)), err
}

// A usage is what a process has taken.
type usage struct {
	cpu       time.Duration
	megabytes float64 // resident
}

// usageOf finds the daemon on a node, where it is the only process of that name.
func usageOf(l *lab.Lab, node int, program string) (u usage, err error) {
	err = l.Do(node, func() error {
		processes, _ := filepath.Glob("/proc/[0-9]*")
		for _, dir := range processes {
			if name, _ := os.ReadFile(dir + "/comm"); strings.TrimSpace(string(name)) == program {
				return u.read(dir)
			}
		}
		return fmt.Errorf("%s does not run on node %d", program, node)
	})
	return u, err
}

func (u *usage) read(dir string) error {
	threads, _ := filepath.Glob(dir + "/task/*/schedstat")
	for _, path := range threads {
		var ran time.Duration
		if err := scan(path, &ran); err != nil {
			return err
		}
		u.cpu += ran
	}
	var size, pages int
	err := scan(dir+"/statm", &size, &pages)
	u.megabytes = float64(pages*os.Getpagesize()) / 1e6
	return err
}

// idleness has a sample for each node of a cell that carries no traffic.
type idleness struct{ percent, resident samples }

func measureIdle(ctx context.Context, o options) (idle idleness, err error) {
	fmt.Fprintln(os.Stderr, "idle nodes")
	l, err := startLab(ctx, o, fmt.Sprint("bench-", os.Getpid()), idleNeighbors+1, func(c *lab.Config) {
		c.Range *= idleNeighbors
		c.Flags = []string{"--range", fmt.Sprint(c.Range)}
	})
	if err != nil {
		return idle, err
	}
	defer l.Close()
	var readings [2][idleNeighbors + 1]usage
	for i, wait := range []time.Duration{settleTime, o.idle} {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return idle, context.Cause(ctx)
		}
		for n := range readings[i] {
			if readings[i][n], err = usageOf(l, n+1, "kimono"); err != nil {
				return idle, err
			}
		}
	}
	for n, after := range readings[1] {
		idle.percent.add(100 * (after.cpu - readings[0][n].cpu).Seconds() / o.idle.Seconds())
		idle.resident.add(after.megabytes)
	}
	return idle, nil
}

// parseRatio is the time to parse and check a data header, over that of its bare CRC.
func parseRatio() float64 {
	d := wire.Data{Source: wire.Node{ID: 1}, Destination: 2, Forwarder: 3, Mode: proto.Greedy, Class: proto.Regular}
	header := d.Append(nil)
	parse := testing.Benchmark(func(b *testing.B) {
		for b.Loop() {
			if err := d.Parse(header); err != nil {
				b.Fatal(err)
			}
		}
	})
	bare := testing.Benchmark(func(b *testing.B) {
		for b.Loop() {
			crc32.ChecksumIEEE(header)
		}
	})
	return parse.T.Seconds() / float64(parse.N) / (bare.T.Seconds() / float64(bare.N))
}
