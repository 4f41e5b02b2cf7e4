package nic

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// What needs a radio is tested in internal/vmtest/kernel.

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
	card := Card{IBSS: true, wideIBSS: true, Domain: "US", channels: map[int]channel{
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
