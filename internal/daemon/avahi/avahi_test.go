package avahi

import "testing"

func TestConfigureChangesOnlyWhatIsMissing(t *testing.T) {
	const on = "allow-point-to-point=yes\n"
	for name, c := range map[string]struct{ name, before, after string }{
		"Debian's file": {"", "# note\n[server]\n#allow-point-to-point=no\n[publish]\n", "# note\n[server]\n" + on + "#allow-point-to-point=no\n[publish]\n"},
		"done already":  {"Pi", "[Server]\n  Allow-Point-To-Point=True\nallow-interfaces=eth0, kimono0\n", "[Server]\n  Allow-Point-To-Point=True\nallow-interfaces=eth0, kimono0\n"},
		"off, at last":  {"", "[server]\n" + on + "allow-point-to-point=no\n", "[server]\n" + on + on},
		"no section":    {"", "[publish]\n" + on, "[server]\n" + on + "[publish]\n" + on},
		"two lists": {
			"", "[server]\n" + on + "allow-interfaces=eth0, wlan1\ndeny-interfaces=kimono0,usb0\n",
			"[server]\n" + on + "allow-interfaces=eth0,wlan1,kimono0\ndeny-interfaces=usb0\n",
		},
		"a name":      {"drone4", "[server]\n" + on, "[server]\nhost-name=drone4\n" + on},
		"an old name": {"pi", "[server]\nhost-name=drone4\n" + on, "[server]\nhost-name=pi\n" + on},
	} {
		n := Node{Device: "kimono0", Name: c.name, Host: "pi"}
		if got := n.Configure(c.before); got != c.after || len(n.Missing(got)) > 0 {
			t.Errorf("%s: got\n%swhich lacks %q, want\n%s", name, got, n.Missing(got), c.after)
		}
	}
}
