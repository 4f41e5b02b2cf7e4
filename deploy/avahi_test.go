package deploy

import (
	"os"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestAvahiPublishesAMembersName(t *testing.T) {
	root, from := newPi(t)
	from.Key, from.Fleet, from.Member = "", t.TempDir(), "drone7"
	testenv.Run(t, program(t)+" fleet init "+from.Fleet)
	write(t, from.Config, asMember(example), 0o644)
	provision(t, root, from)
	wantFiles(t, root, map[string]string{avahi.ConfigPath: "[server]\nhost-name=drone7\nallow-point-to-point=yes\n"})
}

func TestAvahiIsSetUpOrMissed(t *testing.T) {
	root, from := newPi(t, `country = "DE"`, `name = "drone4"`, `tun = "mesh0"`)
	write(t, root+avahi.ConfigPath, "\ufeff[server]\r\nallow-interfaces=eth0\r\n[publish]\r\n", 0o644)
	for range 2 {
		provision(t, root, from)
		wantFiles(t, root, map[string]string{
			avahi.ConfigPath: "[server]\nhost-name=drone4\nallow-point-to-point=yes\nallow-interfaces=eth0,mesh0\n[publish]\n",
		})
	}
	must(t, os.Remove(root+avahi.ConfigPath))
	if warnings := provision(t, root, from); !strings.Contains(warnings, "install avahi-daemon") {
		t.Errorf("got the warnings %q, want one of avahi", warnings)
	}
}
