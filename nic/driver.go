package nic

import (
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"
)

// A quirk is a driver's fault that nl80211 does not reveal.
type quirk int

const (
	falseAcks            quirk = iota // it marks every frame acknowledged
	ignoresBroadcastRate              // it accepts a broadcast rate, and does not use it
	ignoresBSSID                      // it accepts a BSSID, and does not use it
	ignoresAckTimeout                 // it takes no coverage class, or accepts one and does not use it
	oneSignal                         // in ad hoc mode it gives one signal strength for all stations
	sevenStations                     // its firmware holds eight stations, and the card itself is one
	reportedNotWorking                // it offers ad hoc mode, and its users report that no traffic passes
)

// rtlwifi is a family of drivers: the first two are for USB, and the others for PCI.
var rtlwifi = []string{
	"rtl8192cu", "rtl8192du",
	"rtl8188ee", "rtl8192ce", "rtl8192de", "rtl8192ee", "rtl8192se", "rtl8723ae", "rtl8723be", "rtl8821ae",
}

// quirks has patterns for the names of the drivers with each quirk. They come from the source of Linux 6.12,
// except ignoresBSSID and reportedNotWorking, which come from users' reports.
// The table in docs/guide/radio.md follows this one.
var quirks = map[quirk][]string{
	falseAcks:            rtlwifi,
	ignoresBroadcastRate: append([]string{"brcmfmac", "ath9k_htc", "iwlwifi", "rtw_*", "rtw88_*"}, rtlwifi...),
	ignoresBSSID:         {"brcmfmac"},
	ignoresAckTimeout:    {"brcmfmac", "iwlwifi", "mt76x0u", "mt76x2u", "rt2800*", "rtl8*", "rtw_*", "rtw88_*"},
	oneSignal:            {"brcmfmac"},
	sevenStations:        {"ath9k_htc"},
	reportedNotWorking:   {"rtl88???u", "88???u"}, // Realtek's own, such as rtl8812au and rtl88x2bu
}

func (q quirk) affects(driver string) bool {
	return slices.ContainsFunc(quirks[q], func(pattern string) bool {
		matches, _ := path.Match(pattern, driver)
		return matches
	})
}

// Boasts reports whether the driver marks every frame acknowledged, even a lost one, as the rtlwifi drivers do.
func (c Card) Boasts() bool { return falseAcks.affects(c.Driver) }

func driver(name string) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, name)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(info.Driver[:])
}

func (h host) bus(name string) string {
	subsystem, err := os.Readlink(path.Join(string(h), "sys/class/net", name, "device/subsystem"))
	if err != nil {
		return ""
	}
	return path.Base(subsystem)
}
