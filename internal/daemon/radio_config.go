package daemon

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/text/language"

	"github.com/kimononet/kimono/nic"
)

// The values of --acks.
const (
	autoAcks = "auto"
	cardAcks = "card"
	ownAcks  = "own"
)

// ibssSettings are those that "kimono up" shares with "kimono nic ibss".
func ibssSettings() []setting {
	return []setting{
		{name: "ssid", usage: "the `NAME` of the ad hoc network to join", set: setSSID},
		{name: "freq", usage: "the ad hoc network's frequency in `MHZ`, such as 2412",
			set: func(c *Config, v string) error {
				return setInteger(&c.IBSS.Freq, v, 2400, 5925, "must be from 2400 to 5925 MHz; channel 1 is 2412, and channel 36 is 5180")
			}},
		{name: "country", usage: "the `CODE` of the country whose radio rules apply, such as DE; with it, a soft rfkill block is lifted", set: setCountry},
		{name: "bssid", usage: "`WHICH` cell to join: fixed, whose BSSID comes from the name, or any, for a fleet with Raspberry Pis' own radios (default fixed)",
			set: setBSSID},
		{name: "width", usage: "the channel's width in `MHZ`: 20, 40 or 80 (default 20)", set: setWidth},
		{name: "broadcast-rate", usage: "the rate of broadcasts, and so of beacons, in `MBIT/S` (default 6)", set: setBroadcastRate},
		{name: "tx-power", usage: "the most power to transmit with, in `DBM` (default: all that is allowed)",
			set: func(c *Config, v string) error {
				c.IBSS.TxPower = new(int)
				return setInteger(c.IBSS.TxPower, v, 0, 40, "must be a whole number from 0 to 40 dBm")
			}},
		{name: "mtu", usage: "the radio's MTU in `BYTES` (default: as it is, but at least 1500)",
			set: func(c *Config, v string) error {
				return setInteger(&c.IBSS.MTU, v, 256, 2304, "must be from 256 to 2304 bytes")
			}},
	}
}

func radioSettings() []setting {
	return append(ibssSettings(), setting{
		name: "acks", preset: autoAcks, usage: "`WHOSE` acknowledgements tell that a hop failed: the Wi-Fi card's (card), the node's (own), or auto",
		set: func(c *Config, v string) error { return setChoice(&c.Acks, v, []string{autoAcks, cardAcks, ownAcks}) },
	})
}

func setSSID(c *Config, v string) error {
	if c.IBSS.SSID = v; v == "" || len(v) > 32 {
		return errors.New("must be 1 to 32 bytes long")
	}
	return nil
}

func setCountry(c *Config, v string) error {
	c.IBSS.Country = strings.ToUpper(v)
	if r, err := language.ParseRegion(v); err != nil || !r.IsCountry() || r.Canonicalize().String() != c.IBSS.Country {
		return errors.New("must be a country's two letters in ISO 3166, such as DE, GB or US")
	}
	return nil
}

func setBSSID(c *Config, v string) error {
	err := setChoice(&v, v, []string{"fixed", "any"})
	c.IBSS.AnyBSSID = v == "any"
	return err
}

func setWidth(c *Config, v string) error {
	if c.IBSS.Width, _ = strconv.Atoi(v); !slices.Contains([]int{20, 40, 80}, c.IBSS.Width) {
		return errors.New("must be 20, 40 or 80 MHz")
	}
	return nil
}

func setBroadcastRate(c *Config, v string) error {
	c.IBSS.BroadcastRate, _ = strconv.ParseFloat(v, 64)
	if !slices.Contains([]float64{1, 2, 5.5, 11, 6, 9, 12, 18, 24, 36, 48, 54}, c.IBSS.BroadcastRate) {
		return errors.New("must be 6, 9, 12, 18, 24, 36, 48 or 54 Mb/s, or at 2.4 GHz also 1, 2, 5.5 or 11")
	}
	return nil
}

func setInteger(n *int, v string, least, most int, otherwise string) (err error) {
	if *n, err = strconv.Atoi(v); err != nil || *n < least || *n > most {
		return errors.New(otherwise)
	}
	return nil
}

func (c *Config) checkRadio() error {
	switch {
	case c.IBSS != nic.IBSS{} && (c.IBSS.SSID == "" || c.IBSS.Freq == 0):
		return errors.New("an ad hoc network needs both --ssid and --freq, such as --ssid swarm --freq 2412")
	case c.Acks == cardAcks && c.Link != "ether":
		return errors.New("--acks card needs --link ether, since a card acknowledges no broadcast")
	}
	return nil
}

// Network is the ad hoc network to join, with the node's range.
func (c *Config) Network() nic.IBSS {
	n := c.IBSS
	n.Range = c.Range
	return n
}

// AddIBSSFlags is AddFlags for a command that deals with the radio alone.
func AddIBSSFlags(flags *pflag.FlagSet) *Options {
	o := &Options{given: map[string][]string{}}
	reach := setting{name: "range", usage: "the radio's range in `METRES`, which sets its ACK timeout", set: setRange}
	for _, s := range append(ibssSettings(), reach) {
		flags.Var(flag{s, o}, s.name, s.usage)
	}
	flags.StringVar(&o.file, "config", "", "a node's TOML file at `PATH`, to take the interface and these settings from")
	return o
}

// RadioConfig is Config for such a command. The interface and the network may both be missing,
// and the interface is when "auto" finds no card.
func (o *Options) RadioConfig(iface ...string) (Config, error) {
	c, err := o.merge(iface, (*Config).checkRadio)
	switch chosen, none := choose(c.Interface); {
	case len(chosen.found) > 0:
		c.Interface = chosen.found[0]
	case c.Interface == AnyRadio:
		c.Interface = ""
	case err == nil && !isPattern(c.Interface):
		err = none
	}
	return c, err
}
