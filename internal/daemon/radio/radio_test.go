package radio

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/nic"
)

var (
	swarm = nic.IBSS{SSID: "swarm", Freq: 2412}
	stray = nic.Radio{Mode: nic.AdHoc, Cell: nic.Cell{SSID: "swarm", Freq: 2412, BSSID: [6]byte{2, 1, 2, 3, 4, 5}}}
)

// watchRadio runs a keeper for five minutes of its time, and returns it, the seconds at which it
// joined, and its log. Each join does to the radio what the card would.
func watchRadio(want nic.IBSS, alone bool, r nic.Radio, card func(*nic.Radio) error) (k *keeper, joins []int, log string) {
	var lines strings.Builder
	var elapsed time.Duration
	k = &keeper{want: want.Cell(), log: slog.New(slog.NewTextHandler(&lines, nil))}
	k.find = func() (nic.Radio, error) { return r, nil }
	k.alone = func() bool { return alone }
	k.join = func(context.Context) error {
		joins = append(joins, int(elapsed.Seconds()))
		return card(&r)
	}
	for start := time.Now(); elapsed < 5*time.Minute; elapsed += checkInterval {
		k.check(context.Background(), start.Add(elapsed))
	}
	return k, joins, lines.String()
}

func TestACardThatKeepsItsOwnBSSIDIsLeftWithItsNeighboursAndBothAreShown(t *testing.T) {
	k, joins, _ := watchRadio(swarm, false, stray, func(*nic.Radio) error { return nil })
	if want := []int{0, 1, 3}; !slices.Equal(joins, want) {
		t.Errorf("joined at %v s, want %v", joins, want)
	}
	if got := *k.problem.Load(); !strings.Contains(got, "02:01:02:03:04:05") || !strings.Contains(got, k.want.String()) {
		t.Errorf("the status says %q, want both cells", got)
	}
}

func TestALoneRadioInAStrayCellSearchesAtRandomIntervals(t *testing.T) {
	_, joins, _ := watchRadio(swarm, true, stray, func(*nic.Radio) error { return nil })
	var gaps []int
	for i := maxStrayRejoins; i < len(joins); i++ {
		gaps = append(gaps, joins[i]-joins[i-1])
	}
	if len(gaps) < 9 || slices.Min(gaps) < 10 || slices.Max(gaps) > 32 || slices.Max(gaps)-slices.Min(gaps) < 2 {
		t.Errorf("joined at %v s, want uneven gaps of 10 to 30 s to the end", joins)
	}
}

func TestOnlyALoneRadioThatMayBeInTheWrongCellSearches(t *testing.T) {
	unfixed := nic.IBSS{SSID: "swarm", Freq: 2412, AnyBSSID: true}
	home, wide := nic.Radio{Mode: nic.AdHoc, Cell: swarm.Cell()}, nic.Radio{Mode: nic.AdHoc, Cell: swarm.Cell()}
	wide.Cell.Width = 40
	for name, c := range map[string]struct {
		want            nic.IBSS
		radio           nic.Radio
		alone, searches bool
	}{
		"the fixed cell":             {swarm, home, true, false},
		"the fixed cell, but wider":  {swarm, wide, true, false},
		"any cell, alone":            {unfixed, stray, true, true},
		"any cell, with a neighbour": {unfixed, stray, false, false},
	} {
		if _, joins, _ := watchRadio(c.want, c.alone, c.radio, func(*nic.Radio) error { return nil }); len(joins) > maxStrayRejoins != c.searches {
			t.Errorf("%s: joined at %v s, want searching to be %v", name, joins, c.searches)
		}
	}
}

func TestACardIsChosenByItsBusOrDriver(t *testing.T) {
	cards := []nic.Card{{Driver: "brcmfmac", Bus: "sdio", IBSS: true}, {Driver: "mt76x2u", Bus: "usb", IBSS: true}, {Driver: "mt7921u", Bus: "usb"}}
	for name, want := range map[string][]string{
		"auto": {"brcmfmac", "mt76x2u"}, "usb": {"mt76x2u"}, "driver:brcmfmac": {"brcmfmac"}, "driver:mt76": nil, "driver:mt7921u": nil,
	} {
		var got []string
		for _, card := range cards {
			if standsFor(name, card) {
				got = append(got, card.Driver)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestRejoiningBacksOffAndComplainsOnce(t *testing.T) {
	_, joins, log := watchRadio(swarm, false, nic.Radio{Mode: nic.Managed}, func(*nic.Radio) error { return errors.New("a rival holds it") })
	if want := []int{0, 1, 3, 7, 15, 31, 47, 63}; len(joins) < 20 || !slices.Equal(joins[:len(want)], want) {
		t.Errorf("joined at %v s, want %v and on to the end", joins, want)
	}
	if strings.Count(log, "managed mode") != 1 || strings.Count(log, "a rival holds it") != 1 {
		t.Errorf("want the fault and its cause once each, got:\n%s", log)
	}
}

func TestWhoseAcknowledgementsAreUsed(t *testing.T) {
	honest := nic.Card{Driver: "ath9k", Reports: true}
	boastful := nic.Card{Driver: "rtl8192cu", Reports: true}
	silent := nic.Card{Driver: "brcmfmac"}
	for _, c := range []struct {
		acks, link string
		mode       nic.Mode
		card       nic.Card
		cards      bool
	}{
		{"auto", "ether", nic.AdHoc, honest, true},
		{"own", "ether", nic.AdHoc, honest, false},
		{"auto", "udp", nic.AdHoc, honest, false},
		{"auto", "ether", nic.Managed, honest, false},
		{"auto", "ether", nic.AdHoc, boastful, false},
		{"auto", "ether", nic.AdHoc, nic.Card{Driver: "rtl8821ae", Reports: true}, false},
		{"card", "ether", nic.AdHoc, boastful, true},
		{"auto", "ether", nic.AdHoc, silent, false},
		{"card", "ether", nic.AdHoc, silent, false},
	} {
		settings := config.Config{Acks: c.acks, LinkKind: c.link}
		if why := WhyNoCardAcks(&settings, nic.Radio{Mode: c.mode}, c.card); (why == "") != c.cards {
			t.Errorf("%+v: got the objection %q", c, why)
		}
	}
}

func TestTheStatusNamesOnlyAcknowledgementsThatExist(t *testing.T) {
	for _, c := range []struct {
		config config.Config
		card   Card
		want   string
	}{
		{config.Config{Protocol: "kimono"}, Card{}, "own"},
		{config.Config{Protocol: "kimono", Wire: config.WireJava}, Card{}, "none"},
		{config.Config{Protocol: "kimono-spec"}, Card{}, "none"},
		{config.Config{Protocol: "aodv"}, Card{}, "none"},
		{config.Config{Protocol: "aodv"}, Card{Acks: true}, "card"},
		{config.Config{Protocol: "hlmp", LinkKind: config.LinkHLMP}, Card{}, "tcp"},
	} {
		if got, _ := c.card.AcksInUse(&c.config); got != c.want {
			t.Errorf("%s, wire %q, link %q, %+v: got %s, want %s", c.config.Protocol, c.config.Wire, c.config.LinkKind, c.card, got, c.want)
		}
	}
}
