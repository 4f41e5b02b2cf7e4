package radio

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/nic"
)

const (
	// The wait between attempts to join doubles, until the radio has stayed in its cell for stableTime.
	firstRejoinWait, maxRejoinWait = time.Second, 16 * time.Second
	stableTime                     = time.Minute

	// maxStrayRejoins is how often a card is made to rejoin after it chose its own BSSID or width. Some
	// cards always do, and each attempt breaks the links that the card has.
	maxStrayRejoins = 3

	// A radio that hears nobody, and may be in another cell than the fleet, rejoins to search for it.
	// The wait is random, so that two such radios do not keep searching at the same time and miss each other.
	minSearchWait, maxSearchWait = 10 * time.Second, 30 * time.Second
)

// A keeper keeps a radio in its cell.
type keeper struct {
	want  nic.Cell
	log   *slog.Logger
	find  func() (nic.Radio, error)
	join  func(context.Context) error
	alone func() bool // the node has no neighbour, and has received nothing since the last call

	problem      atomic.Pointer[string]   // why the radio is not in its cell, or nil
	caveats      atomic.Pointer[[]string] // of the card, as of the latest join
	undo         func() error             // reverses the first join since the card was plugged in
	index        int                      // of the interface when it was last seen
	triedAt      time.Time
	wait         time.Duration
	strayRejoins int
	joinFailed   bool      // at the last attempt
	searchAt     time.Time // zero until the next search has been given a time
}

// newKeeper joins the named radio to the network. It calls applyFilters before each join, since a
// card that was just plugged in has no filters.
func newKeeper(ctx context.Context, name string, network nic.IBSS, log *slog.Logger, applyFilters func() error, alone func() bool) (*keeper, error) {
	var undoIndex int
	k := &keeper{want: network.Cell(), log: log, alone: alone}
	k.find = func() (nic.Radio, error) { return nic.FindRadio(name) }
	k.join = func(ctx context.Context) error {
		if err := applyFilters(); err != nil {
			return err
		}
		undo, err := nic.Join(ctx, name, network)
		if err != nil {
			return err
		}
		r, _ := k.find() // if the card has gone, the next check reports it
		if k.undo == nil || r.Index != undoIndex {
			k.undo, undoIndex = undo, r.Index
		}
		if card, err := r.Card(); err == nil {
			k.setCaveats(card.Caveats(network, true))
		}
		return nil
	}
	if err := k.join(ctx); err != nil {
		return nil, err
	}
	log.Info("joined the ad hoc network", "cell", k.want)
	return k, nil
}

// leave puts the radio back as it was found. A radio in another mode belongs to some other service by now.
func (k *keeper) leave() {
	if r, _ := k.find(); r.Mode == nic.AdHoc {
		if err := k.undo(); err != nil {
			k.log.Warn("leaving the ad hoc network", "error", err)
		}
	}
}

// setCaveats keeps the card's caveats for the status, and logs those that are new.
func (k *keeper) setCaveats(caveats []nic.Caveat) {
	var texts []string
	known := k.caveats.Load()
	for _, c := range caveats {
		if texts = append(texts, c.Text); known == nil || !slices.Contains(*known, c.Text) {
			k.log.Warn("the card has a limit", "on", c.Topic, "because", c.Text)
		}
	}
	k.caveats.Store(&texts)
}

func (k *keeper) run(ctx context.Context) {
	for now := range poll.Every(ctx, checkInterval) {
		k.check(ctx, now)
	}
}

// check compares the radio's cell with the one that is wanted, and rejoins when that is due.
func (k *keeper) check(ctx context.Context, now time.Time) {
	r, err := k.find()
	if err != nil {
		k.report(err.Error())
		return
	}
	if r.Index != k.index { // a card that was just plugged in starts with no back-off
		k.index, k.wait, k.strayRejoins, k.joinFailed = r.Index, 0, 0, false
	}
	if r.In(k.want) {
		if k.problem.Swap(nil) != nil {
			k.log.Info("joined the ad hoc network again", "cell", k.want)
		}
		if k.strayRejoins, k.joinFailed = 0, false; now.Sub(k.triedAt) > stableTime {
			k.wait = 0
		}
		if k.want.BSSID == [6]byte{} {
			k.search(ctx, now)
		}
		return
	}
	stray := r.Mode == nic.AdHoc && r.Cell.SSID == k.want.SSID && r.Cell.Freq == k.want.Freq
	if !k.joinFailed {
		k.report(WrongCell(r, k.want))
	}
	if stray && k.strayRejoins == maxStrayRejoins {
		if r.Cell.BSSID != k.want.BSSID { // with only another width, it hears the fleet
			k.search(ctx, now)
		}
		return
	}
	if now.Sub(k.triedAt) < k.wait {
		return
	}
	k.triedAt, k.wait, k.joinFailed = now, min(max(2*k.wait, firstRejoinWait), maxRejoinWait), false
	if err := k.join(ctx); err != nil {
		k.joinFailed = true
		k.report(err.Error())
	} else if stray {
		k.strayRejoins++
	}
}

// search rejoins now and then while the node is alone. A card that ignores the BSSID, or is given none,
// takes a cell that it finds in range as it joins, and may never scan again by itself.
func (k *keeper) search(ctx context.Context, now time.Time) {
	switch {
	case k.searchAt.IsZero():
		k.searchAt = now.Add(minSearchWait + rand.N(maxSearchWait-minSearchWait))
	case now.After(k.searchAt):
		if k.searchAt = (time.Time{}); !k.alone() {
			return
		}
		k.log.Debug("the node hears nobody, so its radio searches for another cell")
		if err := k.join(ctx); err != nil {
			k.report(err.Error())
		}
	}
}

// report keeps a problem for the status, and logs it once, however long it lasts.
func (k *keeper) report(problem string) {
	if last := k.problem.Swap(&problem); last == nil || *last != problem {
		k.log.Warn("the radio is out of its ad hoc network", "because", problem)
	}
}

// WrongCell says where a radio is that should be in the cell want.
func WrongCell(r nic.Radio, want nic.Cell) string {
	switch {
	case r.Mode != nic.AdHoc:
		return fmt.Sprintf("%s is in %v mode", r.Name, r.Mode)
	case r.Cell == nic.Cell{}:
		return r.Name + " is in no cell"
	}
	return fmt.Sprintf("%s is in %v, and should be in %v", r.Name, r.Cell, want)
}
