package deploy

import (
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// asMember turns the example configuration into a fleet's, as its comment says.
var asMember = strings.NewReplacer("\nkey-file", "\n# key-file", "# state =", "state =").Replace

func TestProvisionEnrolsACardOrChangesNothing(t *testing.T) {
	root, from := newCard(t)
	from.Key, from.Fleet, from.Member = "", t.TempDir(), "drone4"
	testenv.Run(t, program(t)+" fleet init "+from.Fleet)
	refused := func(config string, from Sources, want string) {
		t.Helper()
		write(t, from.Config, config, 0o644)
		card := inventory(t, root)
		roster, _ := keyfile.ReadRoster(from.Fleet)
		_, err := Provision(root, from)
		if after, _ := keyfile.ReadRoster(from.Fleet); err == nil || !strings.Contains(err.Error(), want) ||
			!maps.Equal(inventory(t, root), card) || len(after.Members) != len(roster.Members) {
			t.Errorf("got %v, want %q and no change to the card or the roster", err, want)
		}
	}
	member, plain := asMember(example), Sources{Binary: from.Binary, Config: from.Config}
	refused(example, from, "in place of key-file")
	refused(strings.Replace(member, stateDir, "/etc/kimono", 1), from, "can write only one directory")
	refused(member, plain, "needs an identity")
	refused(member, Sources{Binary: from.Binary, Config: from.Config, Fleet: from.Fleet}, "go together")
	must(t, os.MkdirAll(root+wantsPath, 0o755))
	refused(member, from, "is a directory") // at the very last step
	must(t, os.Remove(root+wantsPath))

	_, err := Provision(root, from)
	must(t, err)
	if s, err := keyfile.ReadState(root + stateDir); err != nil || s.Name != "drone4" {
		t.Errorf("got the member %q (%v), want drone4", s.Name, err)
	}
	refused(member, from, "has a member drone4 already")
	card := inventory(t, root)
	if _, err := Provision(root, plain); err != nil || !maps.Equal(inventory(t, root), card) {
		t.Errorf("without --fleet: got %v, want the identity kept", err)
	}
}

// One board is provisioned while it runs. The other boots read-only, and so cannot store a change.
func TestTheServiceStoresAChangeOfKeyOrSaysThatItCannot(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	testenv.Tool(t, "systemctl")
	files := t.TempDir()
	write(t, files+"/kimono", read(t, program(t)), 0o755)
	write(t, files+"/kimono.toml", "interface = 'radio*'\nposition = 'static:47,8'\nstate = '"+stateDir+"'\n", 0o644)
	testenv.Run(t, files+"/kimono fleet init "+files+"/ops")
	testenv.Run(t, files+"/kimono fleet add "+files+"/ops drone --out "+files+"/drone")
	a := boot(t, files)
	b := boot(t, files, "sh", "-c", "cp -r /mnt/drone "+stateDir+" && /mnt/kimono provision / --config /mnt/kimono.toml")
	wire(a, b)
	a.run("cp -r /mnt/ops /root; /mnt/kimono provision / --config /mnt/kimono.toml --fleet /root/ops --name ground; systemctl daemon-reload; systemctl start kimono")
	b.await("kimono status | grep 'cannot be written.*read-only'")

	a.run("! kimono fleet rekey /root/ops --timeout 1s")
	a.await("kimono fleet status /root/ops --timeout 1s | grep 'drone *not stored'")
	a.await(`grep '"mesh_key_number": 2' ` + statePath)
	a.run("systemctl restart kimono; kimono status", "as ground, with key number 2", "firewall closed")
}
