package lab

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab/machine"
	"github.com/kimononet/kimono/proto/geo"
)

// A connection to a lab's control socket carries one request and its answer, each a JSON message.
type request struct {
	Verb  string
	Node  int
	To    geo.Vector
	Speed float64
}

type answer struct {
	Error string
	Nodes []Node
	Way   time.Duration
	file  *os.File // travels beside the message
}

const maxMessage = 1 << 20 // bytes: ample for MaxNodes that all hear each other

func (l *Lab) serve() {
	for {
		conn, err := l.dir.control.AcceptUnix()
		if err != nil {
			return
		}
		l.workers.Go(func() { l.serveConn(conn) })
	}
}

func (l *Lab) serveConn(conn *net.UnixConn) {
	defer conn.Close()
	var r request
	if conn.SetReadDeadline(time.Now().Add(stopTimeout)) != nil || json.NewDecoder(conn).Decode(&r) != nil {
		return
	}
	a, err := l.execute(r)
	if err != nil {
		a = answer{Error: err.Error()}
	}
	message, _ := json.Marshal(a)
	_ = errors.Join(conn.SetWriteBuffer(maxMessage), conn.SetWriteDeadline(time.Now().Add(stopTimeout)))
	if a.file == nil {
		_, _ = conn.Write(message) // the client may have gone
	} else if raw, err := a.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _, _ = conn.WriteMsgUnix(message, unix.UnixRights(int(fd)), nil) })
	}
}

func (l *Lab) execute(r request) (a answer, err error) {
	switch r.Verb {
	case "list":
		a.Nodes = l.Nodes()
	case "move":
		a.Way, err = l.Move(r.Node, r.To, r.Speed)
	case "kill":
		err = l.Kill(r.Node)
	case "restart":
		if err = l.Restart(r.Node); err == nil {
			err = l.awaitRestart(r.Node)
		}
	case "enter":
		var m *machine.Machine
		if m, err = l.machine(r.Node); err == nil {
			a.file = m.File()
		}
	case "down":
		l.end()
	default:
		err = fmt.Errorf("the lab cannot %q: it was started by another version of kimono", r.Verb)
	}
	return a, err
}

// A Remote is the lab of that name, which another process runs. Its methods are those of a Lab.
type Remote string

// Nodes is a snapshot of all the nodes.
func (r Remote) Nodes() ([]Node, error) {
	a, err := r.ask(request{Verb: "list"})
	return a.Nodes, err
}

// Move sends a node to a place.
func (r Remote) Move(number int, to geo.Vector, speed float64) (time.Duration, error) {
	a, err := r.ask(request{Verb: "move", Node: number, To: to, Speed: speed})
	return a.Way, err
}

// Kill destroys a node.
func (r Remote) Kill(number int) error {
	_, err := r.ask(request{Verb: "kill", Node: number})
	return err
}

// Restart starts a node afresh, and waits until its daemon listens.
func (r Remote) Restart(number int) error {
	_, err := r.ask(request{Verb: "restart", Node: number})
	return err
}

// Do calls f on a node.
func (r Remote) Do(number int, f func() error) error {
	a, err := r.ask(request{Verb: "enter", Node: number})
	if err != nil {
		return err
	}
	m := machine.FromFile(a.file)
	defer m.Close()
	return m.Do(f)
}

// Close ends the lab, and waits until it has gone.
func (r Remote) Close() error {
	if _, err := r.ask(request{Verb: "down"}); err != nil {
		return err
	}
	if dir, err := lock(labDir(string(r)), 0); err == nil {
		unlock(dir)
	}
	return nil
}

func (r Remote) ask(req request) (a answer, err error) {
	conn, err := r.dial()
	if err != nil {
		return a, err
	}
	defer conn.Close()
	if err := json.NewEncoder(conn).Encode(req); err != nil {
		return a, err
	}
	message, rights := make([]byte, maxMessage), make([]byte, unix.CmsgSpace(4))
	n, rightsLen, _, _, err := conn.ReadMsgUnix(message, rights)
	if err != nil || json.Unmarshal(message[:n], &a) != nil {
		return a, fmt.Errorf("the lab %s did not answer: it may have just ended", r)
	}
	if messages, _ := unix.ParseSocketControlMessage(rights[:rightsLen]); len(messages) > 0 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) > 0 {
			a.file = os.NewFile(uintptr(fds[0]), "pidfd")
		}
	}
	if a.Error != "" {
		return a, errors.New(a.Error)
	}
	return a, nil
}

func (r Remote) dial() (*net.UnixConn, error) {
	if err := checkName(string(r)); err != nil {
		return nil, err
	}
	conn, err := net.DialUnix("unixpacket", nil, controlAddr(string(r)))
	if errors.Is(err, os.ErrPermission) {
		return nil, errNotRoot
	} else if err != nil {
		others := strings.Join(slices.DeleteFunc(names(), isDead), ", ")
		return nil, fmt.Errorf("no lab named %s is running (running: %s): start it with \"kimono lab up\", or give a --name", r, cmp.Or(others, "none"))
	}
	return conn, nil
}

func isDead(lab string) bool { return !listens(controlAddr(lab)) }

func listens(socket *net.UnixAddr) bool {
	conn, err := net.DialUnix(socket.Net, nil, socket)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
