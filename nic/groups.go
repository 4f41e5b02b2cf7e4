package nic

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// Groups lists the IP multicast groups that programs, or the kernel itself, have joined on the device.
// Netlink lists the IPv4 ones only from Linux 6.14.
func (t *TUN) Groups() ([]netip.Addr, error) {
	igmp, err := os.ReadFile("/proc/thread-self/net/igmp")
	if err != nil {
		return nil, err
	}
	igmp6, err := os.ReadFile("/proc/thread-self/net/igmp6")
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // a kernel without IPv6 has none
		return nil, err
	}
	index := strconv.Itoa(t.link.Attrs().Index)
	return append(groups4(string(igmp), index), groups6(string(igmp6), index)...), nil
}

// groups4 reads a line for each device, and under it an indented line for each group, which is a number in the host's byte order.
func groups4(table, index string) (groups []netip.Addr) {
	ours := false
	for line := range strings.Lines(table) {
		switch fields := strings.Fields(line); {
		case len(fields) == 0:
		case line[0] != '\t':
			ours = fields[0] == index
		case ours:
			if n, err := strconv.ParseUint(fields[0], 16, 32); err == nil {
				groups = append(groups, netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, uint32(n)))))
			}
		}
	}
	return groups
}

// groups6 reads lines of a device's index, its name and a group.
func groups6(table, index string) (groups []netip.Addr) {
	for line := range strings.Lines(table) {
		if fields := strings.Fields(line); len(fields) > 2 && fields[0] == index {
			if b, _ := hex.DecodeString(fields[2]); len(b) == 16 {
				groups = append(groups, netip.AddrFrom16([16]byte(b)))
			}
		}
	}
	return groups
}
