package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

const (
	// The kernel announces no change that a card makes by itself, so the keeper looks.
	lookInterval = 500 * time.Millisecond

	// The wait between attempts to join doubles, until the radio has stayed put for calmTime.
	firstRejoinWait, maxRejoinWait = time.Second, 16 * time.Second
	calmTime                       = time.Minute

	// maxStrays is how often a card is asked again at once after it chose its own BSSID or width. Some
	// always do, and each attempt costs the links that it has.
	maxStrays = 3

	// A radio that hears nobody, and may be in another cell than the fleet, joins afresh to search for it.
	// The wait is random, so that two such radios do not keep searching at the same time and miss each other.
	minSearchWait, maxSearchWait = 10 * time.Second, 30 * time.Second
)

// A keeper holds a radio in its cell.
type keeper struct {
	want  nic.Cell
	log   *slog.Logger
	find  func() (nic.Radio, error)
	join  func() error
	alone func() bool // the node has no neighbour, and has received nothing since the last call

	trouble  atomic.Pointer[string]   // why the radio is elsewhere, or nil
	caveats  atomic.Pointer[[]string] // of the card, as of the latest join
	index    int                      // of the interface when it was last seen
	triedAt  time.Time
	wait     time.Duration
	strays   int
	refusal  string    // why the last attempt failed
	searchAt time.Time // zero until the next search has been given a time
}

// keepRadio joins the node's ad hoc network, if it has one, and stays in it until release is
// called, which puts the radio back as it was found.
func (d *daemon) keepRadio(ctx context.Context) (release func(), err error) {
	if d.IBSS.SSID == "" {
		return func() {}, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	var undo func() error // of the first join since the card was plugged in
	var undoIndex int
	k := &keeper{want: d.IBSS.Cell(), log: d.log.With("interface", d.Interface), alone: d.solitude()}
	k.find = func() (nic.Radio, error) { return nic.FindRadio(d.Interface) }
	k.join = func() error {
		if err := d.firewall.update(); err != nil { // a card that was plugged in has no filters
			return err
		}
		back, err := nic.Join(ctx, d.Interface, d.Network())
		if err != nil {
			return err
		}
		r, _ := k.find() // if it has gone, the next look tells
		if undo == nil || r.Index != undoIndex {
			undo, undoIndex = back, r.Index
		}
		if card, err := r.Card(); err == nil {
			k.warn(card.Caveats(d.Network(), true))
		}
		return nil
	}
	if err := k.join(); err != nil {
		cancel()
		return nil, err
	}
	k.log.Info("joined the ad hoc network", "cell", k.want)
	d.keeper = k

	var task sync.WaitGroup
	task.Go(func() { k.run(ctx) })
	return func() {
		cancel()
		task.Wait()
		// In another mode, the radio is some other service's by now.
		if r, _ := k.find(); r.Mode == nic.AdHoc {
			if err := undo(); err != nil {
				k.log.Warn("leaving the ad hoc network", "error", err)
			}
		}
	}, nil
}

// solitude makes a keeper's alone. It asks for both signs, since some protocols keep no neighbours while
// idle, and others may beacon rarely.
func (d *daemon) solitude() func() bool {
	var received uint64
	return func() bool {
		n := d.node.Load()
		if n == nil {
			return false
		}
		s, err := n.engine.Snapshot()
		silent := s.Counters.FramesReceived == received
		received = s.Counters.FramesReceived
		return err == nil && silent && !slices.ContainsFunc(s.Router.Neighbors, func(n proto.Neighbor) bool { return n.Heard && n.InRange })
	}
}

// warn keeps the card's caveats for the status, and logs those that are new.
func (k *keeper) warn(caveats []nic.Caveat) {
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
	ticker := time.NewTicker(lookInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			k.look(time.Now())
		}
	}
}

// look compares the radio with what is wanted, and joins again when that is due.
func (k *keeper) look(now time.Time) {
	r, err := k.find()
	if err != nil {
		k.say(err.Error())
		return
	}
	if r.Index != k.index { // a card that was plugged in has no past
		k.index, k.wait, k.strays, k.refusal = r.Index, 0, 0, ""
	}
	if r.In(k.want) {
		if k.trouble.Swap(nil) != nil {
			k.log.Info("joined the ad hoc network again", "cell", k.want)
		}
		if k.strays, k.refusal = 0, ""; now.Sub(k.triedAt) > calmTime {
			k.wait = 0
		}
		if k.want.BSSID == [6]byte{} {
			k.search(now)
		}
		return
	}
	stray := r.Mode == nic.AdHoc && r.Cell.SSID == k.want.SSID && r.Cell.Freq == k.want.Freq
	if k.refusal == "" {
		k.say(Whereabouts(r, k.want))
	}
	if stray && k.strays == maxStrays {
		if r.Cell.BSSID != k.want.BSSID { // with only another width, it hears the fleet
			k.search(now)
		}
		return
	}
	if now.Sub(k.triedAt) < k.wait {
		return
	}
	k.triedAt, k.wait, k.refusal = now, min(max(2*k.wait, firstRejoinWait), maxRejoinWait), ""
	if err := k.join(); err != nil {
		k.refusal = err.Error()
		k.say(k.refusal)
	} else if stray {
		k.strays++
	}
}

// search joins afresh now and then while the node is alone. A card that ignores the BSSID, or is given none,
// takes a cell that it finds in range as it joins, and may never look again by itself.
func (k *keeper) search(now time.Time) {
	switch {
	case k.searchAt.IsZero():
		k.searchAt = now.Add(minSearchWait + rand.N(maxSearchWait-minSearchWait))
	case now.After(k.searchAt):
		if k.searchAt = (time.Time{}); !k.alone() {
			return
		}
		k.log.Debug("the node hears nobody, so its radio searches for another cell")
		if err := k.join(); err != nil {
			k.say(err.Error())
		}
	}
}

// say logs a trouble once, however long it lasts.
func (k *keeper) say(trouble string) {
	if last := k.trouble.Swap(&trouble); last == nil || *last != trouble {
		k.log.Warn("the radio is out of its ad hoc network", "because", trouble)
	}
}

// Whereabouts says where a radio is, which should be in the cell want.
func Whereabouts(r nic.Radio, want nic.Cell) string {
	switch {
	case r.Mode != nic.AdHoc:
		return fmt.Sprintf("%s is in %v mode", r.Name, r.Mode)
	case r.Cell == nic.Cell{}:
		return r.Name + " is in no cell"
	}
	return fmt.Sprintf("%s is in %v, and should be in %v", r.Name, r.Cell, want)
}
