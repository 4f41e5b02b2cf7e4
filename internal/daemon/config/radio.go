package config

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/language"

	"github.com/kimononet/kimono/nic"
)

// These interface names stand for the best Wi-Fi card that can join an ad hoc network: among all
// cards, among those on USB, or among those with the driver whose name follows.
const (
	AnyRadio     = "auto"
	USBRadio     = "usb"
	DriverPrefix = "driver:"
)

var driverName = regexp.MustCompile(`^[\w.-]{1,31}$`) // the length is ethtool's limit

func setInterface(c *Config, v string) error {
	c.InterfaceName = v
	if driver, ok := strings.CutPrefix(v, DriverPrefix); !ok {
		return nic.CheckName(v)
	} else if !driverName.MatchString(driver) {
		return errors.New(`must name one driver as "kimono nic list" shows it, such as driver:mt76x2u`)
	}
	return nil
}

// ibssSettings are the settings that "kimono up" shares with "kimono nic ibss" and "kimono doctor".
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
	err := setChoice(&v, v, "fixed", "any")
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
