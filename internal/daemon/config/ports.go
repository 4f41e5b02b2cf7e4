package config

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

const maxPortRanges = 64

// Ports is a set of TCP and UDP ports.
type Ports []portRange

type portRange struct {
	protocol    uint8 // IP's number for it
	first, last uint16
}

// Has reports whether a port of an IP protocol is in the set.
func (p Ports) Has(protocol uint8, port uint16) bool {
	return slices.ContainsFunc(p, func(r portRange) bool { return r.protocol == protocol && r.first <= port && port <= r.last })
}

// add takes a value such as "udp:14550", "tcp:5760-5763" or "none".
func (p *Ports) add(v string) error {
	if strings.EqualFold(v, "none") {
		return nil
	}
	name, ports, _ := strings.Cut(strings.ToLower(v), ":")
	from, to, isRange := strings.Cut(ports, "-")
	if !isRange {
		to = from
	}
	protocol := map[string]uint8{"tcp": syscall.IPPROTO_TCP, "udp": syscall.IPPROTO_UDP}[name]
	first, firstErr := strconv.ParseUint(from, 10, 16)
	last, lastErr := strconv.ParseUint(to, 10, 16)
	switch {
	case protocol == 0 || cmp.Or(firstErr, lastErr) != nil || first == 0 || last < first:
		return errors.New("must be a protocol and a port from 1 to 65535, such as udp:14550 or tcp:5760-5763, or none")
	case len(*p) == maxPortRanges:
		return errors.New("may be given at most " + strconv.Itoa(maxPortRanges) + " times: use ranges")
	}
	*p = append(*p, portRange{protocol, uint16(first), uint16(last)})
	return nil
}
