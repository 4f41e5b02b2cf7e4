package nic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// defaultBroadcastRate is the slowest of OFDM, in Mb/s. A card's own choice at 2.4 GHz is 1, at
	// which a beacon takes six times the airtime, and is heard farther than data.
	defaultBroadcastRate = 6

	fullMTU = 1500

	// settleTime is how long a card may take to form its cell, or the kernel to apply a country.
	// Without a fixed BSSID mac80211 searches for about 8 s first, and some cards always do.
	settleTime = 15 * time.Second
)

// A setup changes a radio. Its Radio is the state before the changes.
type setup struct {
	*wireless
	Radio
	card Card
}

func (s setup) join(ctx context.Context, n IBSS) error {
	if err := s.setMTU(cmp.Or(n.MTU, max(s.MTU, fullMTU))); err != nil {
		return err
	}
	// mac80211 takes this in managed mode only, and other drivers only when the interface is up.
	if err := s.setPowerSaving(false); errors.Is(err, unix.EPERM) {
		return err
	}
	rate, band := attributes{}, s.card.channels[n.Freq].band
	if mbps := cmp.Or(n.BroadcastRate, defaultBroadcastRate); slices.Contains(band.rates, mbps) {
		rate[unix.NL80211_ATTR_MCAST_RATE] = u32(int(mbps * 10))
	}
	power := s.card.allowedPower(n.Cell(), n.TxPower)
	if n.AnyBSSID || !s.In(n.Cell()) { // the kernel does not tell whether a radio's present BSSID is fixed
		_ = s.setTxPower(power) // for the first beacon, where the driver takes it so soon
		if basic := band.basicRates(n.BroadcastRate); basic != nil {
			rate[unix.NL80211_ATTR_BSS_BASIC_RATES] = basic
		}
		if err := s.enter(ctx, n.Cell(), rate); err != nil {
			return err
		}
	} else if len(rate) > 0 {
		if err := optional(s.set(unix.NL80211_CMD_SET_MCAST_RATE, s.Index, rate)); err != nil {
			return step("setting the broadcast rate", err)
		}
	}
	if err := s.setPowerSaving(false); err != nil {
		return err
	}
	if class := n.coverage(); class > 0 {
		s.setCoverage(class)
	}
	return s.setTxPower(power)
}

// enter joins the cell c from any state, and waits until the radio is in a cell.
func (s setup) enter(ctx context.Context, c Cell, more attributes) error {
	if err := s.setMode(AdHoc, true); err != nil {
		return err
	}
	_ = s.set(unix.NL80211_CMD_LEAVE_IBSS, s.Index, attributes{}) // fails if it is in none
	request := s.card.joinAttributes(c)
	maps.Copy(request, more)
	if err := s.set(unix.NL80211_CMD_JOIN_IBSS, s.Index, request); err != nil {
		return step("joining", err)
	}
	return await(ctx, fmt.Errorf("the card formed no cell in %v", settleTime), func() (bool, error) {
		now, err := s.radio(s.Name)
		return now.Cell.BSSID != [6]byte{}, err
	})
}

// await polls until done returns true or fails. After settleTime it returns timeout.
func await(ctx context.Context, timeout error, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, settleTime, timeout)
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// saveState returns a function that restores a radio's present state. The broadcast rate
// cannot be read, so it is not restored.
func (w *wireless) saveState(before Radio, card Card) func() error {
	answers, _ := w.execute(unix.NL80211_CMD_GET_POWER_SAVE, 0, attributes{unix.NL80211_ATTR_IFINDEX: u32(before.Index)})
	saving := len(answers) > 0 && answers[0].number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED
	return func() error {
		w, now, err := openRadio(before.Name)
		if err != nil || now.Index != before.Index {
			return nil //nolint:nilerr // the card has been unplugged, so there is nothing to restore
		}
		defer w.Close()
		if err := (setup{w, now, card}).restore(before, saving); err != nil {
			return fmt.Errorf("%s could not be put back as it was: %w", before.Name, err)
		}
		return nil
	}
}

func (s setup) restore(before Radio, saving bool) (err error) {
	switch {
	case before.Mode == AdHoc && before.Cell.BSSID != [6]byte{}:
		if !s.In(before.Cell) {
			err = s.enter(context.Background(), before.Cell, nil)
		}
	case before.Mode == AdHoc:
		_ = s.set(unix.NL80211_CMD_LEAVE_IBSS, s.Index, attributes{}) // fails if it is in none
		fallthrough
	default:
		err = s.setMode(before.Mode, before.Up)
	}
	if now, _ := s.Card(); now.coverage != s.card.coverage {
		s.setCoverage(s.card.coverage)
	}
	err = cmp.Or(err, s.setMTU(before.MTU), s.setPowerSaving(saving), s.setTxPower(nil))
	// The kernel reports the power, but not whether it was fixed or automatic.
	if now, _ := s.radio(s.Name); err == nil && before.TxPower != nil && now.TxPower != nil && *now.TxPower != *before.TxPower {
		return s.setTxPower(s.card.allowedPower(before.Cell, before.TxPower))
	}
	return err
}

// setMode leaves the interface in that mode, up or down. A change of mode needs it down for a moment.
func (s setup) setMode(mode Mode, up bool) error {
	if mode != s.Mode {
		if err := netlink.LinkSetDown(s.link()); err != nil {
			return step("taking it down", err)
		}
		if err := s.set(unix.NL80211_CMD_SET_INTERFACE, s.Index, attributes{unix.NL80211_ATTR_IFTYPE: u32(int(mode))}); err != nil {
			return step("changing its mode", err)
		}
	}
	if up {
		return step("bringing it up", netlink.LinkSetUp(s.link()))
	}
	return step("taking it down", netlink.LinkSetDown(s.link()))
}

func (s setup) setMTU(mtu int) error {
	if mtu == s.MTU {
		return nil
	}
	return step(fmt.Sprintf("setting its MTU to %d", mtu), netlink.LinkSetMTU(s.link(), mtu))
}

func (s setup) setPowerSaving(on bool) error {
	state := unix.NL80211_PS_DISABLED
	if on {
		state = unix.NL80211_PS_ENABLED
	}
	return step("setting power saving", optional(s.set(unix.NL80211_CMD_SET_POWER_SAVE, s.Index, attributes{unix.NL80211_ATTR_PS_STATE: u32(state)})))
}

// setTxPower sets a limit in dBm, or lifts it.
func (s setup) setTxPower(dBm *int) error {
	a := attributes{unix.NL80211_ATTR_WIPHY_TX_POWER_SETTING: u32(unix.NL80211_TX_POWER_AUTOMATIC)}
	if dBm == nil {
		_ = s.set(unix.NL80211_CMD_SET_WIPHY, s.Index, a) // a card that refuses this has no limit to lift
		return nil
	}
	a[unix.NL80211_ATTR_WIPHY_TX_POWER_SETTING] = u32(unix.NL80211_TX_POWER_FIXED)
	a[unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL] = u32(*dBm * 100)
	return step("setting its transmit power", s.set(unix.NL80211_CMD_SET_WIPHY, s.Index, a))
}

// setCoverage sets the ACK timeout. Many drivers refuse, which does not fail the join: Card.Caveats reports it.
func (s setup) setCoverage(class int) {
	_ = s.set(unix.NL80211_CMD_SET_WIPHY, s.Index, attributes{unix.NL80211_ATTR_WIPHY_COVERAGE_CLASS: {byte(class)}})
}

func (s setup) link() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: s.Index}}
}

// optional ignores the error of a driver that lacks a setting, or has it only while the interface is up.
func optional(err error) error {
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EIO) {
		return nil
	}
	return err
}

func step(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", doing, err)
}
