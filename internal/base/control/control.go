// Package control defines the protocol of a node's control socket: one JSON object a line.
//
// A connection opens with a Request, and gets one Reply. After OpListen it stays open: a Reply
// comes for each message, and the client may send OpPost and OpSettle.
package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// DefaultSocket is where a node listens unless it is told otherwise.
const DefaultSocket = "/run/kimono/kimono.sock"

// maxLine holds the largest message in base64.
const maxLine = 3 << 19

// An Op is what a Request asks for.
type Op string

// The operations.
const (
	OpStatus    Op = "status"
	OpNeighbors Op = "neighbors"
	OpNodes     Op = "nodes"
	OpResolve   Op = "resolve" // gets the ID of the node whose name is To
	OpPing      Op = "ping"
	OpTrace     Op = "trace"
	OpSend      Op = "send"
	OpListen    Op = "listen"
	OpPost      Op = "post"   // a send that gets no reply
	OpSettle    Op = "settle" // says whether a reliable message was taken
	OpWatch     Op = "watch"  // gets a Joined event for each node in the mesh, and then a Reply with each new event
)

// A Request goes from a client to the node.
type Request struct {
	Op       Op            `json:"op"`
	To       string        `json:"to,omitempty"` // an ID or an IP address
	Place    *geo.Position `json:"place,omitempty"`
	Port     uint16        `json:"port,omitempty"`
	From     uint16        `json:"from,omitempty"` // the source port
	Class    proto.Class   `json:"class,omitempty"`
	Patience time.Duration `json:"patience,omitempty"` // makes a send reliable
	Safe     bool          `json:"safe,omitempty"`
	Payload  []byte        `json:"payload,omitempty"`
	Ticket   uint64        `json:"ticket,omitempty"`
	Taken    bool          `json:"taken,omitempty"`
}

// A Reply has an Error, or what was asked for.
type Reply struct {
	Error     string       `json:"error,omitempty"`
	Reason    proto.Reason `json:"reason,omitempty"` // if the error is a drop
	ID        proto.ID     `json:"id,omitempty"`     // of this node for OpListen, or the answer to OpResolve
	Status    *Status      `json:"status,omitempty"`
	Neighbors []Neighbor   `json:"neighbors,omitempty"`
	Nodes     []Node       `json:"nodes,omitempty"`
	Echo      *Echo        `json:"echo,omitempty"`
	Trace     *Trace       `json:"trace,omitempty"`
	Message   *Message     `json:"message,omitempty"`
	Events    []Event      `json:"events,omitempty"`

	Goroutines int `json:"goroutines,omitempty"` // beside a Status, so that a leak can be seen
}

// A Message has arrived for a listener.
type Message struct {
	Source     proto.ID `json:"source"`
	SourcePort uint16   `json:"source_port"`
	Payload    []byte   `json:"payload"`

	// A reliable message has a ticket to settle, and may be taken only until Uptime passes TakeBy.
	Ticket uint64        `json:"ticket,omitempty"`
	TakeBy time.Duration `json:"take_by,omitempty"`
}

// Uptime is a clock that all of a host's processes share, and that never steps.
func Uptime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every Linux has it
	return time.Duration(now.Nano())
}

// A Failure is a Reply's error.
type Failure struct {
	Text   string
	Reason proto.Reason
}

func (f Failure) Error() string { return f.Text }

// Is makes errors.Is see the Reason.
func (f Failure) Is(target error) bool { return f.Reason != "" && target == f.Reason } //nolint:errorlint // as Is must

// A Conn is either end of a connection. One goroutine may call Get while another calls Put. A deadline that
// passes in the middle of a line does no harm to either.
type Conn struct {
	net.Conn
	reader         *bufio.Reader
	unread, unsent []byte
}

// NewConn speaks the control protocol over c.
func NewConn(c net.Conn) *Conn { return &Conn{Conn: c, reader: bufio.NewReader(c)} }

// Get reads the next object into v.
func (c *Conn) Get(v any) error {
	for {
		part, err := c.reader.ReadSlice('\n')
		c.unread = append(c.unread, part...)
		switch {
		case len(c.unread) > maxLine:
			return fmt.Errorf("a line on the control socket is longer than %d bytes", maxLine)
		case err == nil:
			line := c.unread
			c.unread = nil
			return json.Unmarshal(line, v)
		case !errors.Is(err, bufio.ErrBufferFull):
			return err
		}
	}
}

// Put writes v. If it fails halfway, the next Put writes the rest first.
func (c *Conn) Put(v any) error {
	line, err := json.Marshal(v)
	if err != nil {
		return err
	}
	begun := len(c.unsent)
	all := append(append(c.unsent, line...), '\n') //nolint:gocritic // unsent is set below
	n, err := c.Write(all)
	if n <= begun {
		all = all[:begun]
	}
	c.unsent = append([]byte(nil), all[n:]...)
	return err
}

// Open connects to the node at socket, and gets its reply to r. The caller closes the Conn.
func Open(ctx context.Context, socket string, r Request) (*Conn, Reply, error) {
	var dialer net.Dialer
	raw, err := dialer.DialContext(ctx, "unix", socket)
	if err != nil {
		return nil, Reply{}, dialError(socket, err)
	}
	c, reply := NewConn(raw), Reply{}
	stop := context.AfterFunc(ctx, func() { c.Close() })
	sendErr := c.Put(r) // a node that refuses a client says why, and may hang up before it has read
	err = c.Get(&reply)
	switch {
	case !stop():
		err = ctx.Err()
	case reply.Error != "":
		err = Failure{reply.Error, reply.Reason}
	case err != nil || sendErr != nil:
		err = fmt.Errorf("the node at %s has stopped, or is no kimono node: %w", socket, errors.Join(sendErr, err))
	default:
		return c, reply, nil
	}
	c.Close()
	return nil, Reply{}, err
}

// Call is Open for a request that ends with its reply.
func Call(ctx context.Context, socket string, r Request) (Reply, error) {
	c, reply, err := Open(ctx, socket, r)
	if err == nil {
		c.Close()
	}
	return reply, err
}

func dialError(socket string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("no node listens on %s: start one with \"kimono up\", or name its socket with --socket", socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s: %w: run as the user who runs the node, perhaps with sudo", socket, fs.ErrPermission)
	}
	return err
}
