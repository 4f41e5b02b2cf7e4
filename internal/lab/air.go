package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/lab/machine"
)

// Radio is the name of each node's interface to the air.
const Radio = "wlan0"

const (
	maxFrame   = 1514 // bytes, with the Ethernet header
	radioQueue = 1000 // full frames, as many as Linux lets wait for a real card
)

// The air is a machine, the hub, with a veth to each node. An eBPF program there copies each frame
// to the nodes that hear it.
type air struct {
	*bpf.Air
	hub   *machine.Machine
	limit netlink.Tbf // the model of each radio's queue, if it has a Rate
}

func newAir(c *Config) (*air, error) {
	hub, err := machine.Boot(machine.Config{Hostname: "hub", Keep: home})
	if err != nil {
		return nil, err
	}
	a := &air{hub: hub, limit: rateLimit(c.Rate / 8)}
	err = hub.Do(func() error { return setIPv6("disable_ipv6", "1") }) // or the hub would send frames of its own
	if err == nil {
		a.Air, err = bpf.NewAir(len(c.Flight.Nodes), c.Range, c.Loss)
	}
	if err != nil {
		hub.Close()
		return nil, err
	}
	return a, nil
}

func (a *air) close() {
	a.Close()
	a.hub.Close()
}

// connect gives a machine the radio of that number, with an address if that is valid.
func (a *air) connect(m *machine.Machine, number int, address netip.Prefix) error {
	// The addresses are unique and there is no router, so the kernel can skip duplicate detection and router solicitation.
	if err := m.Do(func() error { return errors.Join(setIPv6("accept_dad", "0"), setIPv6("router_solicitations", "0")) }); err != nil {
		return err
	}
	mac := bpf.RadioMAC(number)
	port := netlink.NewVeth(netlink.NewLinkAttrs())
	port.Index, port.PeerName, port.PeerHardwareAddr = bpf.RadioPort(number), Radio, mac[:]
	if err := addVeth(a.hub, m, number, port); err != nil {
		return err
	}
	if err := a.hub.Do(func() error { return a.attach(port) }); err != nil {
		return err
	}
	return m.Do(func() error { return a.setUpRadio(address) })
}

// attach runs on the hub, and puts the air's program on a port.
func (a *air) attach(port *netlink.Veth) error {
	err := netlink.QdiscAdd(&netlink.Clsact{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: port.Index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)},
	})
	if err == nil {
		err = netlink.FilterAdd(&netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: port.Index, Parent: netlink.HANDLE_MIN_INGRESS, Protocol: unix.ETH_P_ALL},
			Fd:          a.FD(), Name: "air", DirectAction: true,
		})
	}
	if err != nil {
		return fmt.Errorf("attaching the air, which needs the kernel's sch_ingress and cls_bpf: %w", err)
	}
	return nil
}

// setUpRadio runs on a node.
func (a *air) setUpRadio(address netip.Prefix) error {
	radio, err := netlink.LinkByName(Radio)
	if err != nil {
		return err
	}
	if err := stopOffloads(Radio); err != nil {
		return err
	}
	if limit := a.limit; limit.Rate > 0 {
		limit.LinkIndex = radio.Attrs().Index
		if err := netlink.QdiscAdd(&limit); err != nil {
			return fmt.Errorf("limiting the rate, which needs the kernel's sch_tbf: %w", err)
		}
	}
	if address.IsValid() {
		ip := &net.IPNet{IP: address.Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)}
		if err := netlink.AddrAdd(radio, &netlink.Addr{IPNet: ip}); err != nil {
			return fmt.Errorf("adding %v: %w", address, err)
		}
	}
	loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}
	return errors.Join(netlink.LinkSetUp(loopback), netlink.LinkSetUp(radio))
}

// rateLimit is for the node's own side of the veth, where a frame that waits still counts against
// its socket: the daemon gets the back-pressure of a slow card. It reads the host's /proc.
func rateLimit(bytesPerSecond uint64) netlink.Tbf {
	burst := uint32(max(2*maxFrame, bytesPerSecond/1000))
	return netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{Parent: netlink.HANDLE_ROOT},
		Rate:       bytesPerSecond,
		Buffer:     netlink.Xmittime(max(1, bytesPerSecond), burst),
		Limit:      radioQueue * maxFrame,
	}
}

// stopOffloads makes a veth carry what a radio would: frames of at most the MTU, with their checksums.
func stopOffloads(device string) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	// With no checksum offload the kernel gives up that of segmentation too.
	for _, command := range []uint32{unix.ETHTOOL_STXCSUM, unix.ETHTOOL_SSG, unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO} {
		request := struct { // struct ifreq, pointing to a struct ethtool_value
			name  [unix.IFNAMSIZ]byte
			value *[2]uint32
			_     [24]byte
		}{value: &[2]uint32{command, 0}}
		copy(request.name[:], device)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return fmt.Errorf("switching off the offloads of %s: %w", device, errno)
		}
	}
	return nil
}

// setIPv6 sets an option for the devices that the calling thread's namespace will get.
// A kernel without IPv6 needs none.
func setIPv6(option, value string) error {
	err := os.WriteFile(filepath.Join("/proc/sys/net/ipv6/conf/default", option), []byte(value), 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}
