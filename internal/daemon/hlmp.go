package daemon

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
)

// hlmpLink names both that protocol and its own transport.
const hlmpLink = "hlmp"

func (c *Config) checkHLMP() error {
	switch {
	case c.Link != hlmpLink:
		return nil
	case !protocols.AbilitiesOf(c.Protocol).HLMPLink:
		return errors.New("--link hlmp carries only that protocol: add --protocol hlmp")
	case c.KeyFile != "":
		return errors.New("--link hlmp has no room for a key's seal: use --link ether or udp, or leave out --key-file")
	}
	return nil
}

// drawsAddress reports whether the router will choose an IPv4 address if it is given none.
func (c *Config) drawsAddress() bool {
	return protocols.AbilitiesOf(c.Protocol).DrawsAddress(c.Options)
}

func (n *node) openHLMP(radio nic.Interface) (link.Link, error) {
	l, err := link.HLMP(radio.Name, radio.Index, n.id)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: %w; stop the program that has it", radio.Name, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", radio.Name, err)
	case radio.Up && !radioHasIPv4(radio.Index):
		n.log.Warn("waiting for the interface to have an IPv4 address, which --link hlmp needs", "interface", radio.Name,
			"fix", "ip address add ADDRESS/LENGTH dev "+radio.Name+", outside the mesh's own subnet")
	}
	return l, nil
}

func radioHasIPv4(index int) bool {
	addresses, _ := (&net.Interface{Index: index}).Addrs() // one that has gone has none
	return slices.ContainsFunc(addresses, func(a net.Addr) bool {
		subnet, ok := a.(*net.IPNet)
		return ok && subnet.IP.To4() != nil
	})
}
