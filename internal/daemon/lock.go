package daemon

import (
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
)

// lockRadio keeps a second node off the same link of the same radio, where the two would share one ID.
// The lock is a socket with an abstract name, which belongs to the network namespace and ends with the process.
func (c *Config) lockRadio() (io.Closer, error) {
	name := fmt.Sprintf("@kimono/%s/%s/%x/%d", c.Interface, c.Link, c.EtherType, c.UDPPort)
	lock, err := net.ListenPacket("unixgram", name)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s has a node already: stop that one, or name another interface", c.Interface)
	}
	return lock, err
}
