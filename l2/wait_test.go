package l2

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestEachWayOfWaitingEndsWithADescriptorOrTheTime(t *testing.T) {
	s, p := must(newSleeper()), newPipe(t)
	defer s.file.Close()
	fds := []unix.PollFd{{Fd: -1}, {Fd: int32(p[0]), Events: unix.POLLIN}}
	for _, c := range []struct {
		timeout time.Duration
		warm    bool
	}{{time.Minute, false}, {minPollerWait, false}, {minPollerWait / 2, false}, {time.Minute, true}} {
		go func() { must(unix.Write(p[1], []byte("x"))) }()
		for ctx := patient(t); fds[1].Revents == 0; {
			if err := s.wait(fds, c.timeout, c.warm); err != nil && !errors.Is(err, unix.EINTR) || ctx.Err() != nil {
				t.Fatalf("%+v: got %v, want to be woken", c, err)
			}
		}
		must(unix.Read(p[0], make([]byte, 1)))
		if _ = s.wait(fds, min(c.timeout, minPollerWait), c.warm); fds[1].Revents != 0 {
			t.Errorf("%+v: got the events %#x of an empty device", c, fds[1].Revents)
		}
	}
}

func TestAColdWaitAllocatesNothing(t *testing.T) {
	s, p := must(newSleeper()), newPipe(t)
	defer s.file.Close()
	fds := []unix.PollFd{{Fd: int32(p[0]), Events: unix.POLLIN}}
	if got := testing.AllocsPerRun(10, func() { _ = s.wait(fds, minPollerWait, false) }); got != 0 {
		t.Errorf("got %v allocations, want none", got)
	}
}
