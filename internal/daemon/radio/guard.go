package radio

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/nic"
)

// filterPoll is how often the radio's addresses and filters are checked.
const filterPoll = time.Second

// WhyOpen says why a node with those settings would leave the interface with that index open to IP,
// or is empty if it would close it. The reason needs a warning if it weakens a key that the user has given.
func WhyOpen(c *config.Config, index int) (why string, warn bool, err error) {
	switch {
	case c.MustClose():
		return "", false, nil
	case c.CloseRadio == config.CloseOff:
		return "as --close-radio asks", false, nil
	case !c.HasKey():
		return "the node has no key", false, nil
	case c.LinkKind != config.LinkEther:
		return "the " + c.LinkKind + " link sends IP on it; use --link ether, or a firewall of your own", true, nil
	}
	address, err := firewall.RoutableAddress(index)
	if address == nil {
		return "", false, err
	}
	return fmt.Sprintf("it has the address %v; set --close-radio on to close it anyway, or off to keep it open at every start", address), true, nil
}

// A guard keeps the node's interface closed to IP or open, as the settings ask.
type guard struct {
	config *config.Config
	log    *slog.Logger

	mu      sync.Mutex
	started bool // until the node has started, the guard logs nothing, so that an error stands alone
	radio   guardedRadio
}

// A guardedRadio is what a guard knows of one interface. A card that is plugged in again is a new one.
type guardedRadio struct {
	index      int
	foundOpen  bool
	leftOpen   bool     // on purpose. It then stays so, or a DHCP lease that lapsed could never be renewed.
	etherTypes []uint16 // that this node's filters pass
	closed     bool
	warning    string // why it is open in spite of a key, if it is
	whyOpen    string // the warning, or a reason that the user has chosen
	logged     string
}

// update brings the interface in line with the settings. It fails only if they forbid an open radio.
func (g *guard) update() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	now, err := nic.Find(g.config.InterfaceName)
	if err == nil && now.Index != g.radio.index {
		before, _ := firewall.Inspect(now.Index) // if this fails, so does closeInterface
		g.radio = guardedRadio{index: now.Index, foundOpen: !before.Closed}
	}
	if err == nil && now.Index != 0 && !g.radio.leftOpen {
		err = g.apply()
	}
	if g.started {
		g.logChange()
	}
	if err != nil && g.config.MustClose() {
		return fmt.Errorf("%s cannot be closed, as --close-radio on demands: %w", g.config.InterfaceName, err)
	}
	return nil
}

func (g *guard) apply() error {
	r := &g.radio
	// Addresses that cannot be read do not keep the radio open: the next check opens it if one is there.
	if why, warn, _ := WhyOpen(g.config, r.index); why != "" {
		r.leftOpen, r.closed, r.whyOpen, r.warning = true, false, why, ""
		if warn {
			r.warning = why
		}
		if r.etherTypes != nil || len(otherEtherTypes(g.config)) == 0 { // else the filters may be a running node's
			g.open()
		}
		return nil
	}
	err := g.closeInterface()
	if r.warning = ""; err != nil && !r.closed {
		r.warning = "it cannot be closed: " + err.Error()
		if !g.config.MustClose() && firewall.Restrict(r.index) == nil {
			r.warning += "; until then IPv6 is off there, and rp_filter stops most IPv4"
		}
	}
	r.whyOpen = r.warning
	return err
}

func (g *guard) closeInterface() error {
	r := &g.radio
	state, err := firewall.Inspect(r.index)
	if err != nil {
		return err
	}
	etherTypes := append(otherEtherTypes(g.config), g.config.EtherType)
	if r.closed = state.Closed; r.closed && slices.Equal(etherTypes, r.etherTypes) {
		return nil
	}
	if err := firewall.Close(g.config.InterfaceName, r.index, etherTypes); err != nil {
		return err
	}
	r.etherTypes, r.closed = etherTypes, true
	return nil
}

func (g *guard) open() {
	if wasClosed, err := firewall.Open(g.radio.index); wasClosed && err != nil {
		g.log.Warn("the radio stays closed to IP", "error", err, "fix", "sudo kimono nic open "+g.config.InterfaceName)
	}
}

// logChange logs a state once, however long it lasts.
func (g *guard) logChange() {
	const closed = "the radio is closed: only the mesh's frames pass"
	switch r := &g.radio; {
	case r.closed && r.logged != closed:
		r.logged = closed
		g.log.Info(closed)
	case r.warning != "" && r.logged != r.warning:
		r.logged = r.warning
		g.log.Warn("the radio is open: anyone in range can reach this host's ports without the key", "because", r.warning)
	}
}

// run follows the interface's addresses, and puts back filters that were removed, until ctx ends.
func (g *guard) run(ctx context.Context) {
	g.mu.Lock()
	g.started = true
	g.mu.Unlock()
	_ = g.update() // the log and the status report a failure
	for range poll.Every(ctx, filterPoll) {
		_ = g.update()
	}
}

// release is called after the radio has been put back as it was found. A radio that is still in the
// mesh's cell stays closed, so that a restart leaves no gap. A node that failed to start changes nothing.
func (g *guard) release() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.radio.leftOpen || g.radio.index == 0 || len(otherEtherTypes(g.config)) > 0 {
		return
	}
	r, err := nic.FindRadio(g.config.InterfaceName)
	ssid := g.config.IBSS.SSID
	leftTheCell := ssid != "" && err == nil && (r.Mode != nic.AdHoc || r.Cell.SSID != ssid)
	switch {
	case leftTheCell, !g.started && g.radio.foundOpen:
		g.open()
	case g.started && g.radio.closed:
		g.log.Info("the radio stays closed to IP", "undo", "kimono nic open "+g.config.InterfaceName)
	}
}

func (g *guard) addStatus(status *control.Link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if state, _ := firewall.Inspect(g.radio.index); state.Closed { // a missing interface is not closed
		status.Closed, status.Blocked = true, state.Dropped
	} else {
		status.OpenNote = g.radio.whyOpen
	}
}
