package lab

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/lab/machine"
	"github.com/kimononet/kimono/internal/lab/ns3"
)

const (
	defaultExponent = 2.7
	paceInterval    = 10 * time.Second // between two looks at whether ns-3 keeps up
)

// wifi is the medium in which ns-3 carries the frames.
type wifi struct{ *ns3.Air }

func newWifi(ctx context.Context, hub *machine.Machine, c *Config) (w wifi, err error) {
	helper, err := ns3.Build(ctx, ns3.Cache, c.Progress)
	if err != nil {
		return w, err
	}
	err = hub.Do(func() (err error) {
		w.Air, err = ns3.Start(helper, ns3.Config{
			Radios: len(c.Flight.Nodes), Seed: c.Flight.Seed,
			Range: c.Range, Exponent: cmp.Or(c.Exponent, defaultExponent), Fading: c.Fading, Loss: c.Loss,
		})
		return err
	})
	return w, err
}

func (w wifi) attach(number, port int) error { return w.Connect(number, port) }

func (w wifi) equip(radio int) error {
	return addFilter(radio, netlink.HANDLE_MIN_EGRESS, w.Classifier())
}

// watchPace warns each time that ns-3 begins to fall behind, until ctx ends.
func (w wifi) watchPace(ctx context.Context, news io.Writer) {
	w.ResetPace() // the daemons have just started, all at once
	var earlier, recent ns3.Pace
	for ticks := time.Tick(paceInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		now, warned := w.Pace(), recent.Behind()
		if earlier, recent = now, now.Since(earlier); recent.Behind() && !warned {
			fmt.Fprintf(news, "In the last %v, %v.\n", paceInterval, recent)
		}
	}
}

// ResetPace makes the Pace of the Nodes count from now.
func (l *Lab) ResetPace() {
	if w, ok := l.air.medium.(wifi); ok {
		w.ResetPace()
	}
}
