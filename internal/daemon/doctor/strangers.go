package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/internal/daemon/strangers"
	"github.com/kimononet/kimono/nic"
)

// DefaultListen is just longer than the time between the beacons of a node at rest.
const DefaultListen = 11500 * time.Millisecond

const listenPoll = 500 * time.Millisecond

// strangers listens on the named interface, or else on every radio that is in an ad hoc network.
func (e *examination) strangers(ctx context.Context, limit time.Duration) {
	if e.config.InterfaceName != "" {
		i, _ := nic.Find(e.config.InterfaceName) // the other checks report one that is missing
		e.listen(ctx, i, limit)
		return
	}
	radios, _ := nic.Radios()
	for _, r := range radios {
		if r.Mode == nic.AdHoc {
			e.listen(ctx, r.Interface, limit)
		}
	}
}

// listen waits for a neighbour that a node with these settings would not hear.
func (e *examination) listen(ctx context.Context, i nic.Interface, limit time.Duration) {
	const check = "neighbors"
	if limit == 0 || !i.Carrier || i.MAC == [6]byte{} {
		return
	}
	e.subject = i.Name
	tap, err := strangers.OpenTap(i.Index, e.config)
	if err != nil {
		e.note(check, "", Warn, fmt.Errorf("cannot listen for them: %w; run as root", err))
		return
	}
	defer tap.Close()

	heard, start := strangers.NewTable(0, false), time.Now()
	for range poll.Every(ctx, min(listenPoll, limit)) {
		if tap.Read(heard.Add); len(heard.List()) > 0 || time.Since(start) >= limit {
			break
		}
	}
	all := heard.List()
	for _, s := range all {
		problem, remedy := s.Explain(e.config)
		e.note(check, "", Warn, fmt.Errorf("%v %s; %s", s.ID, problem, remedy))
	}
	if len(all) == 0 {
		e.note(check, fmt.Sprintf("none was heard on another link, EtherType or port in %.1f s", time.Since(start).Seconds()), Warn, nil)
	}
}
