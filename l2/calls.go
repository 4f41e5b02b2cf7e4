package l2

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// calls carries work from any goroutine to the engine's.
type calls struct {
	queue   chan func()
	stopped chan struct{}

	mu     sync.Mutex
	wakeFD int // an eventfd that is readable while calls wait; -1 once closed
}

func newCalls() (c *calls, err error) {
	c = &calls{queue: make(chan func(), link.Batch), stopped: make(chan struct{})}
	c.wakeFD, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	return c, err
}

// post has f run on the engine's goroutine, unless the engine stops first.
func (c *calls) post(f func()) {
	select {
	case c.queue <- f:
		c.wake()
	case <-c.stopped:
	}
}

// call is post that waits. It returns proto.Stopped if f will never run.
func (c *calls) call(f func()) error {
	done := make(chan struct{})
	c.post(func() { f(); close(done) })
	select {
	case <-done:
	case <-c.stopped:
		select {
		case <-done:
		default:
			return proto.Stopped
		}
	}
	return nil
}

func (c *calls) wake() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = unix.Write(c.wakeFD, []byte{0: 1, 7: 0}) // it fails only if the descriptor is closed
}

// run runs the calls that are waiting now, and afterEach after each. Any that come later wake the engine again.
func (c *calls) run(afterEach func()) {
	var count [8]byte
	_, _ = unix.Read(c.wakeFD, count[:]) // poll has said that it is readable
	for range len(c.queue) {
		(<-c.queue)()
		afterEach()
	}
}

func (c *calls) stop() {
	close(c.stopped)
	c.mu.Lock()
	defer c.mu.Unlock()
	unix.Close(c.wakeFD)
	c.wakeFD = -1
}
