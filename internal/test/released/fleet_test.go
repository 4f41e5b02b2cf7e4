package released

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// This follows "Moving from a key file" in the security guide. Each node's command is a script that the test replaces.
func TestReleasedNodesMoveToAFleetOneAtATime(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	kimono, dir, key := today(t), t.TempDir(), writeFile(t, "mesh.key", past(t).run(t, "keygen"))
	m := mesh{name: fmt.Sprintf("released-%d-fleet", os.Getpid()), nodes: []program{past(t), past(t), past(t)}}
	install := func(node int, flag string) {
		script := fmt.Sprintf(`exec %s up "$@" %s`, m.nodes[node-1], flag)
		must(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(node)), []byte(script), 0o600))
	}
	for i := range m.nodes {
		install(i+1, "--key-file "+key)
	}
	kimono.start(t, "lab is up", "lab up line --nodes 3 --name "+m.name+" --daemon",
		"sh "+dir+"/{node} {iface} --position nmea:{gps} --address {address}/24 --beacon 500ms")
	kimono.run(t, "fleet init "+dir+"/fleet --key-file "+key)

	for _, node := range []int{2, 1, 3} {
		state := fmt.Sprintf("%s/drone%d", dir, node)
		kimono.run(t, fmt.Sprintf("fleet add %s/fleet drone%d --out %s", dir, node, state))
		m.nodes[node-1] = kimono
		install(node, "--state "+state)
		kimono.run(t, fmt.Sprintf("lab restart --name %s %d", m.name, node))
		m.cross(t, 1, 3)
	}
	if got := kimono.run(t, fmt.Sprintf("lab exec --name %s 1 %s fleet status %s/fleet --timeout 50s", m.name, kimono, dir)); strings.Count(got, "current") != 3 {
		t.Errorf("got\n%s\nwant three current members", got)
	}
}
