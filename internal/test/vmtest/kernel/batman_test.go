package kernel_test

import (
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/trial"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// The ends of the line are out of each other's range, and no kernel forwards IP.
func testBatmanRelays(t *testing.T) {
	line := lab.Line.Scenario()
	line.Nodes = 3
	check(t, lab.Line.Arrange(&line))
	c := lab.Config{Name: "batman", Kimono: testenv.Tool(t, "kimono")}
	check(t, trial.Enter(&c, "batman-adv-fast"))
	check(t, c.Adopt(&line, lab.Endless(&line, 1)))
	l, err := lab.Start(t.Context(), c)
	check(t, err)
	defer func() { check(t, l.Close()) }()

	testenv.Eventually(t, "node 1 reaches node 3", func() bool {
		check(t, l.Err())
		return l.Do(1, lab.Command(c.Name, "ping", "-c", "1", "-W", "1", lab.Address(3).String()).Run) == nil
	})
}
