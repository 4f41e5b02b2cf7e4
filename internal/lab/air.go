package lab

import (
	"context"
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

// The airs that a lab can have.
const (
	Disc = "disc" // every frame reaches the radios in range at once
	NS3  = "ns3"  // ns-3's model of 802.11a
)

// The air is a machine, the hub, with a veth to each node, and a medium there that carries the frames.
type air struct {
	medium
	hub *machine.Machine
}

// A medium decides which radios hear each frame, and when.
type medium interface {
	attach(number, port int) error // runs on the hub, with the index of the hub's end of a radio's veth
	equip(radio int) error         // runs on the node, with the index of the other end
	Place([]bpf.Radio) error
	Sent(number int) (frames, bytes uint64)
	Close() error
}

func newAir(ctx context.Context, c *Config) (*air, error) {
	hub, err := machine.Boot(machine.Config{Hostname: "hub", Keep: home})
	if err != nil {
		return nil, err
	}
	a := &air{hub: hub}
	err = hub.Do(func() error { return setIPv6("disable_ipv6", "1") }) // or the hub would send frames of its own
	if err == nil && c.Air == NS3 {
		a.medium, err = newWifi(ctx, hub, c)
	} else if err == nil {
		a.medium, err = newDisc(c)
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
	if err := a.hub.Do(func() error { return a.attach(number, port.Index) }); err != nil {
		return err
	}
	return m.Do(func() error { return a.setUpRadio(address) })
}

// addFilter puts an eBPF program on the ingress or egress hook of an interface.
func addFilter(index int, hook uint32, program int) error {
	err := netlink.QdiscAdd(&netlink.Clsact{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)},
	})
	if err == nil {
		err = netlink.FilterAdd(&netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: index, Parent: hook, Protocol: unix.ETH_P_ALL},
			Fd:          program, Name: "air", DirectAction: true,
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
	if err := a.equip(radio.Attrs().Index); err != nil {
		return err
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
