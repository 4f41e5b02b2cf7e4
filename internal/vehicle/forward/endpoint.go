package forward

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// MaxEndpoints is the most that a node may have.
const MaxEndpoints = 16

// An Endpoint is where the user has asked for MAVLink to go, or to come from.
type Endpoint struct {
	kind    string
	address string // HOST:PORT
}

const (
	udpOut    = "udp"
	tcpListen = "tcp-listen"
	udpIn     = "udp-in"
)

func (e Endpoint) String() string { return e.kind + ":" + e.address }

// ParseOut reads udp:HOST:PORT or tcp-listen:HOST:PORT.
func ParseOut(spec string) (Endpoint, error) {
	e, ip, ok := parse(spec)
	switch {
	case !ok || e.kind != udpOut && e.kind != tcpListen:
		return e, errors.New("must be udp:HOST:PORT or tcp-listen:HOST:PORT, such as udp:10.77.0.1:14550 or tcp-listen:127.0.0.1:5760")
	case e.kind == udpOut && ip.IsUnspecified():
		return e, errors.New("must name where to send: a ground station's address, or the mesh's broadcast address")
	}
	return e, nil
}

// ParseIn reads udp:HOST:PORT, as an address at which frames for the autopilot arrive.
func ParseIn(spec string) (Endpoint, error) {
	e, ip, ok := parse(spec)
	if !ok || e.kind != udpOut || ip.IsMulticast() {
		return e, errors.New("must be udp:HOST:PORT with this node's address or a broadcast address, such as udp:10.77.255.255:14555")
	}
	return Endpoint{udpIn, e.address}, nil
}

// parse gives an invalid ip if the host is a name.
func parse(spec string) (e Endpoint, ip netip.Addr, ok bool) {
	kind, address, _ := strings.Cut(strings.TrimSpace(spec), ":")
	host, port, _ := net.SplitHostPort(address)
	number, err := strconv.ParseUint(port, 10, 16)
	ip, _ = netip.ParseAddr(host)
	isName := strings.Trim(host, "0123456789.") != "" && !strings.ContainsAny(host, " /@:")
	return Endpoint{strings.ToLower(kind), address}, ip, err == nil && number > 0 && (ip.IsValid() || isName)
}

// network keeps a socket on 0.0.0.0 from listening on IPv6 too.
func (e Endpoint) network(protocol string) string {
	if strings.HasPrefix(e.address, "[") {
		return protocol + "6"
	}
	return protocol + "4"
}
