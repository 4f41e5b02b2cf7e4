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
	idleReadings  = 20 // after the first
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
	megabytes float64 // anonymous: the rest of its resident memory is files, which the kernel can drop and read again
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
	status, err := os.ReadFile(dir + "/status")
	if err != nil {
		return err
	}
	_, line, _ := strings.Cut(string(status), "RssAnon:")
	var kibibytes float64
	_, err = fmt.Sscan(line, &kibibytes)
	u.megabytes = kibibytes * 1024 / 1e6
	return err
}

// idleness has a sample for each node of a cell that carries no traffic: its share of a core, and the most memory that it was seen to have.
type idleness struct{ percent, megabytes samples }

func measureIdle(ctx context.Context, key bool, watch time.Duration) (idle idleness, err error) {
	l, err := startLab(ctx, fmt.Sprint("bench-", os.Getpid()), idleNeighbors+1, func(c *lab.Config) {
		c.Range *= idleNeighbors
		c.Key, c.Flags = key, []string{"--range", fmt.Sprint(c.Range)}
	})
	if err != nil {
		return idle, err
	}
	defer l.Close()
	idle = idleness{make(samples, idleNeighbors+1), make(samples, idleNeighbors+1)}
	var atFirst [idleNeighbors + 1]time.Duration
	for start, watched := time.Now().Add(settleTime), time.Duration(0); watched <= watch; watched += watch / idleReadings {
		select {
		case <-time.After(time.Until(start.Add(watched))):
		case <-ctx.Done():
			return idle, context.Cause(ctx)
		}
		for n := range atFirst {
			u, err := usageOf(l, n+1, "kimono")
			if err != nil {
				return idle, err
			}
			if watched == 0 {
				atFirst[n] = u.cpu
			}
			idle.percent[n], idle.megabytes[n] = 100*(u.cpu-atFirst[n]).Seconds()/watch.Seconds(), max(idle.megabytes[n], u.megabytes)
		}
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
