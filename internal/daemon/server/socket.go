// Package server is the node's end of the control socket. It answers the requests that package control defines.
package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/proto"
)

const (
	maxClients = 256

	// requestTime is how long a client may take to say what it wants, and to take the answer.
	requestTime = 10 * time.Second

	// acceptPause is the wait after a failed accept, as when the process is out of descriptors.
	acceptPause = 100 * time.Millisecond
)

// A Node is what the server needs of the node that it serves.
type Node struct {
	ID        proto.ID
	Protocol  string
	Engine    *l2.Engine
	Events    *Events
	Status    func() (*control.Status, error)
	Neighbors func() ([]control.Neighbor, error)
	Nodes     func(context.Context) ([]control.Node, error)
	Resolve   func(ctx context.Context, name string) (proto.ID, error)
	Name      func(proto.ID) string // empty if it is not known
}

// CheckPath refuses a path that is in use. A socket that nobody listens on is left over from a crash.
func CheckPath(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return socketError(path, err)
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is no socket: remove it, or choose another path with --socket", path)
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
		return fmt.Errorf("%s is in use by a running node: stop that one, or choose another path with --socket", path)
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return socketError(path, err)
	}
	return nil
}

func socketError(path string, err error) error {
	if errno := syscall.Errno(0); errors.As(err, &errno) {
		err = errno
	}
	return fmt.Errorf("making the control socket %s: %w; choose another path with --socket, or run as root", path, err)
}

// A socket is a listener that removes its file when it closes, and the directory too if it made that.
type socket struct {
	net.Listener
	madeDir string
}

func (s socket) Close() error {
	err := s.Listener.Close()
	if s.madeDir != "" {
		os.Remove(s.madeDir) // not if others use it too
	}
	return err
}

// Listen makes the control socket, for its owner and for the group gid, unless that is nil.
func Listen(path string, gid *int) (net.Listener, error) {
	var s socket
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); err != nil {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return nil, socketError(path, err)
		}
		s.madeDir = dir
	}
	if err := CheckPath(path); err != nil {
		return nil, err
	}
	os.Remove(path) // if a crash left it

	// The file takes the mode that the descriptor has at the bind, so it is never open to others.
	private := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(controlErr, err)
	}}
	var err error
	if s.Listener, err = private.Listen(context.Background(), "unix", path); err != nil {
		return nil, socketError(path, err)
	}
	if err := share(path, gid); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func share(path string, gid *int) error {
	if gid == nil {
		return nil
	}
	if err := os.Lchown(path, -1, *gid); err != nil {
		return fmt.Errorf("giving the control socket %s to group %d: %w; run as root, or as a member of that group", path, *gid, errors.Unwrap(err))
	}
	return os.Chmod(path, 0o660)
}

// Serve answers clients until ctx ends, and closes the socket. Each client gets the node that current returns.
func Serve(ctx context.Context, socket net.Listener, current func() *Node) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() {
		<-ctx.Done()
		socket.Close()
	})
	slots := make(chan struct{}, maxClients)
	for ctx.Err() == nil {
		raw, err := socket.Accept()
		if err != nil {
			select {
			case <-ctx.Done():
			case <-time.After(acceptPause):
			}
			continue
		}
		c := control.NewConn(raw)
		select {
		case slots <- struct{}{}:
			tasks.Go(func() {
				current().serveClient(ctx, c)
				<-slots
			})
		default:
			_ = c.Put(control.Reply{Error: fmt.Sprintf("the node has its limit of %d clients: close some", maxClients)})
			c.Close()
		}
	}
}
