package e2e

import (
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// clearIngress takes the kernel path off this namespace's radio, as another program might.
func clearIngress() error {
	radio, err := netlink.LinkByName("wlan0")
	if err != nil {
		return err
	}
	index := radio.Attrs().Index
	attached, err := link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})
	if err != nil { // before Linux 6.6 it is a tc filter
		return netlink.QdiscDel(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_CLSACT}})
	}
	id, _ := attached.Programs[0].LinkID()
	tcx, err := link.NewFromID(id)
	if err != nil {
		return err
	}
	defer tcx.Close()
	return tcx.Detach()
}

func TestStatusSaysWhenTheKernelPathHasStopped(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 3))
	m.route(1, 3)
	if got := m.status(2).Link; !got.KernelPath {
		t.Fatalf("got the link %+v, want the kernel path", got)
	}
	must(t, m.Do(2, clearIngress))
	testenv.Eventually(t, "node 2 says that its kernel path is off", func() bool { m.route(1, 3); return !m.status(2).Link.KernelPath })
	if note := m.status(2).Link.KernelPathNote; !strings.Contains(note, "restart the node") {
		t.Errorf("got the note %q, want the remedy in it", note)
	}
}
