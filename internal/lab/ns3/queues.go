package ns3

import (
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/rlimit"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A radio's frames wait in a macvtap on its port. A plain tap would release a frame from its socket
// as it queued it. A macvtap keeps it charged until the helper reads it, so the sender feels the
// back-pressure that a card would give.
const (
	queues     = 4   // one for each access category: best effort, background, video and voice
	queueDepth = 256 // frames in each

	// FirstTap is the lowest interface index of a macvtap. The ports lie below it.
	FirstTap = 2000

	devices = "/run/taps" // in the hub's own mount namespace, since the host's /dev knows no namespaces
)

func mountDevices() error {
	if err := os.Mkdir(devices, 0o700); err != nil {
		return err
	}
	return os.NewSyscallError("mount "+devices, unix.Mount("tmpfs", devices, "tmpfs", unix.MS_NOSUID|unix.MS_NOEXEC, "mode=700"))
}

// addTap puts a macvtap on a port, and returns the path of its device file. It runs on the hub.
func addTap(number, port int) (string, error) {
	tap := &netlink.Macvtap{Macvlan: netlink.Macvlan{LinkAttrs: netlink.NewLinkAttrs(), Mode: netlink.MACVLAN_MODE_PASSTHRU}}
	tap.Name, tap.Index, tap.ParentIndex = fmt.Sprint("tap", number), FirstTap+number, port
	tap.Flags, tap.TxQLen = net.FlagUp, queueDepth
	if err := netlink.LinkAdd(tap); err != nil {
		return "", fmt.Errorf("the ns-3 air needs the kernel's macvtap: %w", err)
	}
	if err := netlink.LinkSetAllmulticastOn(tap); err != nil {
		return "", err
	}
	var major, minor uint32
	numbers, err := os.ReadFile(fmt.Sprintf("/sys/class/net/%s/macvtap/tap%d/dev", tap.Name, tap.Index))
	if err == nil {
		_, err = fmt.Sscanf(string(numbers), "%d:%d", &major, &minor)
	}
	if err != nil {
		return "", err
	}
	path := filepath.Join(devices, tap.Name)
	os.Remove(path) // that of the node's last life
	return path, os.NewSyscallError("mknod", unix.Mknod(path, unix.S_IFCHR|0o600, int(unix.Mkdev(major, minor))))
}

// openQueue gives a macvtap one more queue, of bare Ethernet frames.
func openQueue(path string) (int, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, &os.PathError{Op: "open", Path: path, Err: err}
	}
	var request unix.Ifreq
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, &request); err != nil {
		unix.Close(fd)
		return 0, os.NewSyscallError("TUNSETIFF", err)
	}
	return fd, nil
}

// newClassifier loads the egress filter of the radios, which chooses each frame's access category.
// A socket priority of 256 + n is 802.11's user priority n, as in Linux's Wi-Fi stack. Otherwise the
// top three bits of the DSCP are. A veth forgets a frame's priority but keeps its hash, and a macvtap
// takes the hash modulo its number of queues. So the filter writes the category into the hash.
func newClassifier() (*ebpf.Program, error) {
	const (
		priorityField = 32         // the offset in struct __sk_buff
		categories    = 0x33220110 // a hexadecimal digit for each user priority, with 0 on the right
		frame, value  = asm.R6, asm.R0
	)
	_ = rlimit.RemoveMemlock() // only kernels before 5.11 need it, and the load then says what is wrong
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "wmm", Type: ebpf.SchedCLS, Instructions: asm.Instructions{
		asm.Mov.Reg(frame, asm.R1),
		asm.LoadMem(value, frame, priorityField, asm.Word),
		asm.Sub.Imm(value, 256),
		asm.JLE.Imm(value, 7, "map"),

		asm.LoadAbs(12, asm.Half), // the EtherType
		asm.JEq.Imm(value, unix.ETH_P_IP, "ipv4"),
		asm.JEq.Imm(value, unix.ETH_P_IPV6, "ipv6"),
		asm.Mov.Imm(value, 0),
		asm.Ja.Label("map"),

		asm.LoadAbs(15, asm.Byte).WithSymbol("ipv4"),
		asm.RSh.Imm(value, 5),
		asm.Ja.Label("map"),

		asm.LoadAbs(14, asm.Byte).WithSymbol("ipv6"),
		asm.RSh.Imm(value, 1),
		asm.And.Imm(value, 7),

		asm.LSh.Imm(value, 2).WithSymbol("map"),
		asm.Mov.Imm(asm.R2, categories),
		asm.RSh.Reg(asm.R2, value),
		asm.And.Imm(asm.R2, queues-1),
		asm.Add.Imm(asm.R2, queues), // a hash of zero means none
		asm.Mov.Reg(asm.R1, frame),
		asm.FnSetHash.Call(),
		asm.Mov.Imm(asm.R0, int32(netlink.TC_ACT_UNSPEC)),
		asm.Return(),
	}})
	if err != nil {
		return nil, fmt.Errorf("loading the radios' eBPF classifier: %w", err)
	}
	return program, nil
}

// Classifier is the descriptor of the program that each radio must have as a direct-action egress filter.
func (a *Air) Classifier() int { return a.classifier.FD() }

// Connect hands the helper the frames of the radio with that number, whose veth ends in the
// interface with the index port. It must run on the hub.
func (a *Air) Connect(number, port int) error {
	path, err := addTap(number, port)
	if err != nil {
		return err
	}
	var fds [queues]int
	for i := range fds {
		if fds[i], err = openQueue(path); err != nil {
			return err
		}
		defer unix.Close(fds[i])
	}
	return a.send([]byte{byte(number - 1)}, unix.UnixRights(fds[:]...))
}
