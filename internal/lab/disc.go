package lab

import (
	"fmt"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/bpf"
)

const (
	maxFrame   = 1514 // bytes, with the Ethernet header
	radioQueue = 1000 // full frames, as many as Linux lets wait for a real card
)

// A disc is the medium in which an eBPF program copies each frame to the radios within range.
type disc struct {
	*bpf.Air
	limit netlink.Tbf // the model of each radio's queue, if it has a Rate
}

func newDisc(c *Config) (disc, error) {
	program, err := bpf.NewAir(len(c.Flight.Nodes), c.Range, c.Loss)
	return disc{program, rateLimit(c.Rate / 8)}, err
}

func (d disc) attach(_, port int) error { return addFilter(port, netlink.HANDLE_MIN_INGRESS, d.FD()) }

func (d disc) equip(radio int) error {
	if d.limit.Rate == 0 {
		return nil
	}
	d.limit.LinkIndex = radio
	if err := netlink.QdiscAdd(&d.limit); err != nil {
		return fmt.Errorf("limiting the rate, which needs the kernel's sch_tbf: %w", err)
	}
	return nil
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
