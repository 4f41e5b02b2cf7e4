package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/nic"
)

// The values of --close-radio.
const (
	closeAuto = "auto"
	closeOn   = "on"
	closeOff  = "off"
)

// firewallPoll is how often the radio's addresses and filters are looked at.
const firewallPoll = time.Second

func setCloseRadio(c *Config, v string) error {
	return setChoice(&c.CloseRadio, v, []string{closeAuto, closeOn, closeOff})
}

func (c *Config) checkCloseRadio() error {
	if c.MustClose() && c.Link != "ether" {
		return fmt.Errorf("--close-radio on needs --link ether, since the %s link sends IP on the radio", c.Link)
	}
	return nil
}

// MustClose reports whether a node with these settings refuses to run on an open radio.
func (c *Config) MustClose() bool { return c.CloseRadio == closeOn }

// WhyOpen says why a node with these settings would leave the interface with that index open to IP,
// or is empty if it would close it. The reason is a surprise if it weakens a key that the user has given.
func (c *Config) WhyOpen(index int) (why string, surprise bool, err error) {
	switch {
	case c.MustClose():
		return "", false, nil
	case c.CloseRadio == closeOff:
		return "as --close-radio asks", false, nil
	case c.KeyFile == "":
		return "the node has no key", false, nil
	case c.Link != "ether":
		return "the " + c.Link + " link sends IP on it; use --link ether, or a firewall of your own", true, nil
	}
	address, err := firewall.RoutableAddress(index)
	if address == nil {
		return "", false, err
	}
	return fmt.Sprintf("it has the address %v; set --close-radio on to close it anyway, or off to keep it open at every start", address), true, nil
}

// A radioFirewall keeps the node's interface closed or open, as the settings ask.
type radioFirewall struct {
	config *Config
	log    *slog.Logger

	mu      sync.Mutex
	started bool // the node has; until then the log is left to the error that may stop it
	radio   guardedRadio
}

// A guardedRadio is what a radioFirewall knows of one interface. A card that is plugged in again is a new one.
type guardedRadio struct {
	index      int
	foundOpen  bool
	leftOpen   bool     // on purpose. It then stays so, or a DHCP lease that lapsed could never be renewed.
	etherTypes []uint16 // that this node's filters pass
	closed     bool
	warning    string // why it is open in spite of a key, if it is
	whyOpen    string // that, or a reason that the user knows
	logged     string
}

// update brings the interface in line with the settings. It fails only if they forbid an open radio.
func (f *radioFirewall) update() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	now, err := nic.Find(f.config.Interface)
	if err == nil && now.Index != f.radio.index {
		before, _ := firewall.Inspect(now.Index) // if this fails, so does closeInterface
		f.radio = guardedRadio{index: now.Index, foundOpen: !before.Closed}
	}
	if err == nil && now.Index != 0 && !f.radio.leftOpen {
		err = f.apply()
	}
	if f.started {
		f.logChange()
	}
	if err != nil && f.config.MustClose() {
		return fmt.Errorf("%s cannot be closed, as --close-radio on demands: %w", f.config.Interface, err)
	}
	return nil
}

func (f *radioFirewall) apply() error {
	r := &f.radio
	// Addresses that cannot be read do not keep the radio open: the next look opens it if one is there.
	if why, surprise, _ := f.config.WhyOpen(r.index); why != "" {
		r.leftOpen, r.closed, r.whyOpen, r.warning = true, false, why, ""
		if surprise {
			r.warning = why
		}
		if r.etherTypes != nil || len(f.config.otherEtherTypes()) == 0 { // else the filters may be a running node's
			f.open()
		}
		return nil
	}
	err := f.closeInterface()
	if r.warning = ""; err != nil && !r.closed {
		r.warning = "it cannot be closed: " + err.Error()
		if !f.config.MustClose() && firewall.Restrict(r.index) == nil {
			r.warning += "; until then IPv6 is off there, and rp_filter stops most IPv4"
		}
	}
	r.whyOpen = r.warning
	return err
}

func (f *radioFirewall) closeInterface() error {
	r := &f.radio
	state, err := firewall.Inspect(r.index)
	if err != nil {
		return err
	}
	etherTypes := append(f.config.otherEtherTypes(), f.config.EtherType)
	if r.closed = state.Closed; r.closed && slices.Equal(etherTypes, r.etherTypes) {
		return nil
	}
	if err := firewall.Close(f.config.Interface, r.index, etherTypes); err != nil {
		return err
	}
	r.etherTypes, r.closed = etherTypes, true
	return nil
}

func (f *radioFirewall) open() {
	if wasClosed, err := firewall.Open(f.radio.index); wasClosed && err != nil {
		f.log.Warn("the radio stays closed to IP", "error", err, "fix", "sudo kimono nic open "+f.config.Interface)
	}
}

// logChange logs a state once, however long it lasts.
func (f *radioFirewall) logChange() {
	const closed = "the radio is closed: only the mesh's frames pass"
	switch r := &f.radio; {
	case r.closed && r.logged != closed:
		r.logged = closed
		f.log.Info(closed)
	case r.warning != "" && r.logged != r.warning:
		r.logged = r.warning
		f.log.Warn("the radio is open: anyone in range can reach this host's ports without the key", "because", r.warning)
	}
}

// run follows the interface's addresses, and puts back filters that were removed, until ctx ends.
func (f *radioFirewall) run(ctx context.Context) {
	f.mu.Lock()
	f.started = true
	f.mu.Unlock()
	poll := time.NewTicker(firewallPoll)
	defer poll.Stop()
	for {
		_ = f.update() // the log and the status have the failure
		select {
		case <-ctx.Done():
			return
		case <-poll.C:
		}
	}
}

// release is called after the radio has been put back as it was found. A radio that is still on the
// mesh's air stays closed, so that a restart leaves no gap. A node that failed to start changes nothing.
func (f *radioFirewall) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.radio.leftOpen || f.radio.index == 0 || len(f.config.otherEtherTypes()) > 0 {
		return
	}
	r, err := nic.FindRadio(f.config.Interface)
	ssid := f.config.IBSS.SSID
	leftTheCell := ssid != "" && err == nil && (r.Mode != nic.AdHoc || r.Cell.SSID != ssid)
	switch {
	case leftTheCell, !f.started && f.radio.foundOpen:
		f.open()
	case f.started && f.radio.closed:
		f.log.Info("the radio stays closed to IP", "undo", "kimono nic open "+f.config.Interface)
	}
}

// addStatus completes a node's status.
func (f *radioFirewall) addStatus(link *control.Link) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if state, _ := firewall.Inspect(f.radio.index); state.Closed { // a missing interface is not
		link.Closed, link.Blocked = true, state.Dropped
	} else {
		link.OpenNote = f.radio.whyOpen
	}
}
