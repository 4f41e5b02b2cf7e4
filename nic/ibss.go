package nic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

// Join puts the named radio in an ad hoc network, with power saving off, and returns a function that
// puts it back as it was. A radio that is there already loses no frame, unless n has AnyBSSID.
// Some cards accept a BSSID and use another, which is no failure: see Radio.In and Card.Caveats.
//
// Given a country, Join sets that first, and lifts a soft rfkill block. Those two changes stay.
// A failure changes nothing else.
func Join(ctx context.Context, name string, n IBSS) (undo func() error, err error) {
	w, before, err := openRadio(name)
	if err != nil {
		return nil, err
	}
	defer w.Close()
	card, err := w.prepare(ctx, before, n)
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; %s", err, needsRights)
	}
	if err != nil {
		return nil, fmt.Errorf("%s cannot join an ad hoc network: %w", name, err)
	}
	undo = w.saveState(before, card)
	if err := (setup{w, before, card}).join(ctx, n); err != nil {
		if errors.Is(err, unix.EPERM) { // so nothing was changed
			return nil, fmt.Errorf("%s cannot join an ad hoc network: %s", name, needsRights)
		}
		err = fmt.Errorf("%s cannot join an ad hoc network: %w; %s", name, err, before.remedy(err))
		if undoErr := undo(); undoErr != nil {
			err = fmt.Errorf("%w; also, %w", err, undoErr)
		}
		return nil, err
	}
	return undo, nil
}

// prepare makes r ready to join n, or says why it cannot. The country decides what the card may do, so it comes first.
func (w *wireless) prepare(ctx context.Context, r Radio, n IBSS) (Card, error) {
	if err := w.setCountry(ctx, n.Country); err != nil {
		return Card{}, err
	}
	card, err := r.Card()
	if err != nil {
		return card, err
	}
	blocked := r.Blocked()
	if n.Country == "" || !errors.Is(blocked, ErrSoftBlock) {
		return card, cmp.Or(card.Check(n), blocked, r.Held())
	}
	if err := cmp.Or(card.Check(n), r.Held()); err != nil {
		return card, err
	}
	return card, step("lifting the rfkill block", r.unblock())
}

// Leave takes the named radio out of ad hoc mode, and back to managed mode at automatic power.
// It leaves a radio in any other mode alone.
func Leave(name string) error {
	w, r, err := openRadio(name)
	if err != nil {
		return err
	}
	defer w.Close()
	if r.Mode != AdHoc {
		return nil
	}
	s := setup{wireless: w, Radio: r}
	if err := cmp.Or(s.setTxPower(nil), s.setMode(Managed, r.Up)); err != nil {
		return fmt.Errorf("%s cannot leave its ad hoc network: %w; %s", name, err, r.remedy(err))
	}
	return nil
}

const needsRights = "this needs CAP_NET_ADMIN; run as root"

// remedy says what to do about an error from the kernel.
func (r Radio) remedy(err error) string {
	switch {
	case errors.Is(err, unix.EPERM):
		return needsRights
	case errors.Is(err, unix.ERFKILL):
		return `rfkill blocks it: see "rfkill list"`
	case errors.Is(err, unix.EBUSY):
		radios, _ := Radios()
		var others []string
		for _, other := range radios {
			if other.phy == r.phy && other.Index != r.Index && other.Up {
				others = append(others, other.Name)
			}
		}
		if len(others) > 0 {
			return "its card also serves " + strings.Join(others, " and ") + ", so take that down"
		}
		return `something else uses its card, such as a P2P device of wpa_supplicant: see "iw dev"`
	}
	return fmt.Sprintf(`see "kimono doctor %s" and the kernel's log`, r.Name)
}
