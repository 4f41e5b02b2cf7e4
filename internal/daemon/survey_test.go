package daemon

import (
	"log/slog"
	"net/netip"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
)

func TestTheSurveyGivesANodesAutomaticAddressAndNotItsSubnet(t *testing.T) {
	c := config.Config{
		Protocol: protocols.Default, Range: 150, TUNName: config.NoTUN,
		Addresses: []netip.Prefix{netip.MustParsePrefix("fd00::3/64"), netip.MustParsePrefix("10.77.0.0/16")},
	}
	n := &node{config: &c, id: 0x0105, log: slog.Default()}
	l, err := new(link.Air).Join(n.id)
	if err == nil {
		err = n.makeEngine(l)
	}
	if err != nil {
		t.Fatal(err)
	}
	defer n.discard()
	if got := n.report(new(l2.Snapshot)).Address; got.String() != "10.77.1.5" {
		t.Errorf("got %v, want 10.77.1.5", got)
	}
}
