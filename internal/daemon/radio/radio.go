// Package radio looks after a node's interface. It chooses one, keeps other nodes off it, closes it
// to IP, keeps it in its ad hoc network, and decides whether to trust its card's transmit reports.
package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/nic"
)

// checkInterval is how often a radio's cell, or its absence, is checked. The kernel announces no
// change that a card makes by itself.
const checkInterval = 500 * time.Millisecond

// A Radio is an interface that a node has taken.
type Radio struct {
	lock   io.Closer
	guard  *guard
	keeper *keeper // nil without --ssid
}

// Take locks the interface that c names, and closes it to IP and joins its ad hoc network where c asks
// for that. The caller must Release it. The radio calls alone to ask whether the node hears nobody.
func Take(ctx context.Context, c *config.Config, log *slog.Logger, alone func() bool) (*Radio, error) {
	lock, err := lockInterface(c)
	if err != nil {
		return nil, err
	}
	log = log.With("interface", c.InterfaceName)
	r := &Radio{lock: lock, guard: &guard{config: c, log: log}}
	if err = r.guard.update(); err == nil && c.IBSS.SSID != "" {
		r.keeper, err = newKeeper(ctx, c.InterfaceName, c.IBSS, log, r.guard.update, alone)
	}
	if err != nil {
		r.Release()
		return nil, err
	}
	return r, nil
}

// Run keeps the radio as Take left it, until ctx ends. It is called once the node has started.
func (r *Radio) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	if r.keeper != nil {
		tasks.Go(func() { r.keeper.run(ctx) })
	}
	r.guard.run(ctx)
	tasks.Wait()
}

// Refresh checks the filters now, since the interface has changed.
func (r *Radio) Refresh() { _ = r.guard.update() } // the log and the status report a failure

// Release puts the radio back as it was found, except that it stays closed while it is still on the air.
// Run must have returned.
func (r *Radio) Release() {
	if r.keeper != nil {
		r.keeper.leave()
	}
	r.guard.release()
	r.lock.Close()
}

// AddStatus says whether the radio is closed, and what is wrong with its cell or its card.
func (r *Radio) AddStatus(status *control.Link) {
	r.guard.addStatus(status)
	if r.keeper != nil {
		status.RadioNote = *cmp.Or(r.keeper.problem.Load(), new(string))
		status.RadioLimits = *cmp.Or(r.keeper.caveats.Load(), new([]string))
	}
}

// Describe returns r as commands print it.
func Describe(r nic.Radio) control.Radio {
	radio := control.Radio{Mode: r.Mode.String(), SSID: r.Cell.SSID, Freq: r.Cell.Freq, Width: r.Cell.Width, TxPower: r.TxPower}
	if r.Cell.BSSID != [6]byte{} {
		radio.BSSID = net.HardwareAddr(r.Cell.BSSID[:]).String()
	}
	return radio
}

// lockInterface keeps a second node off the same link of the same radio, where the two would share one ID.
// The lock is a socket with an abstract name, which belongs to the network namespace and ends with the process.
func lockInterface(c *config.Config) (io.Closer, error) {
	lock, err := net.ListenPacket("unixgram", fmt.Sprintf("@kimono/%s/%s/%x/%d", c.InterfaceName, c.LinkKind, c.EtherType, c.UDPPort))
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s has a node already: stop that one, or name another interface", c.InterfaceName)
	}
	return lock, err
}

// otherEtherTypes lists, from their locks, the EtherTypes of other meshes that run on the same radio.
// Any user can make such a lock, so one that names IP or ARP is ignored.
func otherEtherTypes(c *config.Config) (all []uint16) {
	sockets, _ := os.ReadFile("/proc/net/unix") // without /proc, no other mesh is seen
	for _, rest := range strings.Split(string(sockets), " @kimono/"+c.InterfaceName+"/ether/")[1:] {
		digits, _, _ := strings.Cut(rest, "/")
		if other, err := config.ParseEtherType("0x" + digits); err == nil && other != c.EtherType {
			all = append(all, other)
		}
	}
	slices.Sort(all)
	all = slices.Compact(all)
	return all[:min(len(all), firewall.MaxEtherTypes-1)]
}
