package nic

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// What needs a radio is tested in internal/test/vmtest/kernel.

func TestWideChannelsAreTheStandards(t *testing.T) {
	for _, c := range []struct{ freq, width, want int }{
		{2412, 20, 2412}, {2412, 40, 2422}, {2442, 40, 2452}, {2462, 40, 2452},
		{5180, 40, 5190}, {5200, 40, 5190}, {5220, 40, 5230}, {5500, 40, 5510}, {5745, 40, 5755}, {5805, 40, 5795},
		{5180, 80, 5210}, {5240, 80, 5210}, {5260, 80, 5290}, {5560, 80, 5530}, {5720, 80, 5690}, {5785, 80, 5775},
	} {
		if got := centre(c.freq, c.width); got != c.want {
			t.Errorf("%d MHz, %d wide: got the centre %d, want %d", c.freq, c.width, got, c.want)
		}
	}
}

func TestEachNameHasItsOwnLocalUnicastBSSID(t *testing.T) {
	seen := map[[6]byte]bool{}
	for i := range 1000 {
		bssid := IBSS{SSID: fmt.Sprint("swarm", i)}.Cell().BSSID
		if bssid[0]&3 != 2 || seen[bssid] {
			t.Fatalf("swarm%d has the BSSID %x, want a new one that is local and unicast", i, bssid)
		}
		seen[bssid] = true
	}
}

func wantError(t *testing.T, what string, err error, words string) {
	t.Helper()
	if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
		t.Errorf("%s: got the error %v, want %q", what, err, words)
	}
}

func TestACardSaysWhatItCannotDo(t *testing.T) {
	low, high := &band{ht: true, ht40: true, rates: []float64{1, 6}}, &band{ht: true, rates: []float64{6, 12}}
	card := Card{IBSS: true, htIBSS: true, Domain: "US", channels: map[int]channel{
		2412: {low, nil}, 2432: {low, nil}, 2447: {low, nil}, 5180: {high, nil}, 5200: {high, nil},
		2417: {low, attributes{unix.NL80211_FREQUENCY_ATTR_NO_HT40_PLUS: nil}}, 2437: {low, nil},
		2427: {low, attributes{unix.NL80211_FREQUENCY_ATTR_DISABLED: nil}},
	}}
	for n, words := range map[IBSS]string{
		{Freq: 2412, Width: 40, BroadcastRate: 1}: "",
		{Freq: 2413}:                   "no channel at 2413 MHz",
		{Freq: 2427}:                   "(US) forbids starting a network",
		{Freq: 2447, Width: 40}:        "also takes up 2427 MHz",
		{Freq: 2417, Width: 40}:        "forbids a width of 40",
		{Freq: 2412, Width: 80}:        "no width of 80",
		{Freq: 5180, Width: 40}:        "no width of 40",
		{Freq: 5180, BroadcastRate: 1}: "one of 6 12",
	} {
		wantError(t, fmt.Sprintf("%+v", n), card.Check(n), words)
	}
}

// fakeHost has these files. One whose content starts with "socket:" is a link to that.
func fakeHost(t *testing.T, files ...string) host {
	root := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		path, content := filepath.Join(root, files[i]), files[i+1]
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		if err == nil && strings.HasPrefix(content, "socket:") {
			err = os.Symlink(content, path)
		} else if err == nil {
			err = os.WriteFile(path, []byte(content+"\n"), 0o644)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return host(root)
}

func TestOnlyAServiceThatHasThisRadioIsARival(t *testing.T) {
	const (
		sockets = "sk RefCnt Type Proto Iface R Rmem User Inode\n0 3 2 888e 3 1 0 0 77\n0 3 2 888e 4 1 0 0 88"
		state   = "run/NetworkManager/devices/3"
	)
	for name, c := range map[string]struct {
		files []string
		words string
	}{
		"its socket":          {[]string{"proc/9/fd/5", "socket:[77]"}, "wpa_supplicant (process 9)"},
		"another radio's":     {[]string{"proc/9/fd/5", "socket:[88]", "run/wpa_supplicant/wlan0", "stale"}, ""},
		"hidden, named":       {[]string{"proc/9/cmdline", "wpa_supplicant\x00-iwlan0\x00"}, "wpa_supplicant"},
		"hidden, over D-Bus":  {[]string{"run/wpa_supplicant/wlan0", ""}, "wpa_supplicant"},
		"hidden, elsewhere":   {[]string{"proc/9/cmdline", "wpa_supplicant\x00-iwlan01\x00"}, ""},
		"NetworkManager":      {[]string{"proc/9/fd/5", "socket:[77]", "proc/2/comm", "NetworkManager", state, "[device]\nmanaged=true"}, "nmcli device set wlan0 managed no"},
		"left alone by it":    {[]string{"proc/2/comm", "NetworkManager", state, "[device]\nmanaged=false"}, ""},
		"after it has exited": {[]string{state, "[device]\nmanaged=true"}, ""},
	} {
		h := fakeHost(t, append(c.files, "proc/9/comm", "wpa_supplicant", "proc/net/packet", sockets)...)
		wantError(t, name, h.held(Interface{Name: "wlan0", Index: 3}), c.words)
	}
}

func TestAHardBlockIsNotOneToUnblock(t *testing.T) {
	const dir = "sys/class/net/wlan0/phy80211/rfkill2/"
	wantError(t, "both blocks", fakeHost(t, dir+"soft", "1", dir+"hard", "1").blocked("wlan0"), "wireless switch")
}

func TestAWidthOf80NeedsVHTInAdHocMode(t *testing.T) {
	b := &band{ht: true, ht40: true, vht: true}
	card := Card{IBSS: true, htIBSS: true, channels: map[int]channel{5180: {b, nil}, 5200: {b, nil}, 5220: {b, nil}, 5240: {b, nil}}}
	card.add(attributes{unix.NL80211_ATTR_EXT_FEATURES: {0xfe, 0xff}})
	wantError(t, "every other feature", card.Check(IBSS{Freq: 5180, Width: 80}), "no width of 80")
	card.add(attributes{unix.NL80211_ATTR_EXT_FEATURES: {1}})
	wantError(t, "VHT_IBSS", card.Check(IBSS{Freq: 5180, Width: 80}), "")
}

func TestPowerKeepsToTheLowestLimitOfAWideChannel(t *testing.T) {
	limit := func(mBm int) channel {
		return channel{nil, attributes{unix.NL80211_FREQUENCY_ATTR_MAX_TX_POWER: u32(mBm)}}
	}
	card := Card{channels: map[int]channel{5180: limit(2300), 5200: limit(1750)}}
	for _, c := range []struct{ width, asked, want int }{{20, 30, 23}, {20, 5, 5}, {40, 30, 17}} {
		if got := *card.allowedPower(Cell{Freq: 5180, Width: c.width}, &c.asked); got != c.want {
			t.Errorf("%+v: got %d dBm", c, got)
		}
	}
}

func TestTheCoverageClassCoversTheRange(t *testing.T) {
	for metres, want := range map[float64]int{0: 0, 450: 0, 451: 2, 900: 2, 5000: 12, 100e3: 223, 1e6: 255} {
		if got := (IBSS{Range: metres}).coverage(); got != want {
			t.Errorf("%v m: got class %d, want %d", metres, got, want)
		}
	}
}

func TestACardsCaveats(t *testing.T) {
	for _, c := range []struct {
		card   Card
		n      IBSS
		joined bool
		want   string
	}{
		{Card{Driver: "ath9k", coverage: 5}, IBSS{Freq: 2412, Range: 2000}, true, ""},
		{Card{Driver: "ath9k"}, IBSS{Freq: 2412, Range: 2000}, false, ""},
		{Card{Driver: "unknown"}, IBSS{Freq: 2412, Range: 2000}, true, "range"},
		{Card{Driver: "mt76x2u"}, IBSS{Freq: 2412, Range: 2000}, false, "range"},
		{Card{Driver: "brcmfmac", coverage: 5}, IBSS{Freq: 2412, Range: 2000}, true, "bssid broadcast-rate range"},
		{Card{Driver: "brcmfmac", Domain: "99"}, IBSS{Freq: 5180, AnyBSSID: true, Country: "DE"}, true, ""},
		{Card{Driver: "iwlwifi", Domain: "00"}, IBSS{Freq: 5180, BroadcastRate: 12, Country: "DE"}, true, "broadcast-rate country"},
		{Card{Driver: "ath9k_htc"}, IBSS{Freq: 2412, BroadcastRate: 1}, false, "stations"},
		{Card{Driver: "rtl88x2bu"}, IBSS{}, false, "driver"},
		{Card{Driver: "rtl88XXau"}, IBSS{}, false, "driver"},
		{Card{Driver: "rtl8821ae"}, IBSS{Freq: 5180}, false, ""},
		{Card{Driver: "rtw88_8822bu"}, IBSS{Freq: 2412}, false, "broadcast-rate"},
	} {
		var topics []string
		for _, caveat := range c.card.Caveats(c.n, c.joined) {
			topics = append(topics, caveat.Topic)
		}
		if got := strings.Join(topics, " "); got != c.want {
			t.Errorf("%s in %+v: got %q, want %q", c.card.Driver, c.n, got, c.want)
		}
	}
}
