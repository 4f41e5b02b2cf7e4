package strangers

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/proto"
)

func frame(kind byte) []byte { return append([]byte(frametype.Prefix), kind) }

// lasts counts the seconds for which the table lists a stranger, up to limit.
func lasts(table *Table, limit time.Duration) (d time.Duration) {
	for ; d < limit && len(table.List()) > 0; d += time.Second {
		time.Sleep(time.Second)
	}
	return d
}

func TestAStrangerLastsWhileItSendsAndNoLonger(t *testing.T) {
	for name, c := range map[string]struct {
		gaps        []time.Duration // in seconds
		good, cured bool            // it sends good frames all along, or afterwards
		wantEnd     time.Duration
	}{
		"at rest":                  {gaps: []time.Duration{10, 10, 22, 10, 10, 10, 10}, wantEnd: 61},
		"at rest, and cured":       {gaps: []time.Duration{10, 10}, cured: true, wantEnd: 16},
		"idle and on demand":       {gaps: []time.Duration{2, 8, 32, 120, 120}, wantEnd: 301},
		"with a related protocol":  {gaps: []time.Duration{2, 2, 2, 2}, good: true, wantEnd: 4},
		"after a gap of a restart": {gaps: []time.Duration{1, 1, 9, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, wantEnd: 25},
	} {
		synctest.Test(t, func(t *testing.T) {
			table := NewTable(1, false)
			send := func() {
				if table.Heard(2, frame(frametype.KSPRHello), proto.BadType); c.good {
					table.Heard(2, frame(frametype.AODV), "")
				}
			}
			for _, gap := range c.gaps {
				if send(); lasts(table, gap*time.Second) < gap*time.Second {
					t.Errorf("%s: the fault ended in a gap of %d s", name, gap)
				}
			}
			if send(); c.cured {
				table.Heard(2, frame(frametype.Beacon), "")
			}
			if got := lasts(table, time.Hour); got != c.wantEnd*time.Second {
				t.Errorf("%s: got an end after %v, want %d s", name, got, c.wantEnd)
			}
		})
	}
}

func TestAProtocolIsNamedByItsOwnFramesAndDamageByNone(t *testing.T) {
	table := NewTable(1, false)
	for _, kind := range []byte{frametype.AODV, frametype.KRPBeacon, frametype.RoutedData} {
		table.Heard(2, frame(kind), proto.BadType)
	}
	table.Heard(3, frame(200), proto.BadType)
	table.Heard(4, frame(frametype.Beacon), proto.BadCRC)
	table.Heard(5, frame(frametype.Beacon), proto.OwnFrame)
	table.Heard(6, nil, proto.BadType)
	table.Heard(0, frame(frametype.AODV), proto.BadType)
	all := table.List()
	if problem, _ := all[0].Explain(new(config.Config)); len(all) != 1 || !strings.Contains(problem, "protocol krp") {
		t.Errorf("got %v, which %s, want one node with krp", all, problem)
	}
}

func TestACrowdOfStrangersIsBoundedAndHidesNoTwin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := NewTable(1, false)
		for id := range proto.ID(10_000) {
			table.Heard(id+2, frame(frametype.AODV), proto.BadType)
		}
		table.Heard(1, frame(frametype.Beacon), proto.OwnFrame)
		if all := table.List(); len(all) != maxListed+1 || all[0].Cause != SameID {
			t.Errorf("got %v, want the twin and %d more", all, maxListed)
		}
		time.Sleep(mostSilence)
		if table.Heard(99_999, frame(frametype.AODV), proto.BadType); len(table.List()) != 1 {
			t.Errorf("got %v after the crowd left, want the next stranger alone", table.List())
		}
	})
}
