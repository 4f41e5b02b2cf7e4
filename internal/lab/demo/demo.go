package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/kimononet/kimono/internal/lab"
)

// MaxLength is the longest demo: ICMP numbers its pings in sixteen bits.
const MaxLength = 8 * time.Hour

const (
	frameInterval = 100 * time.Millisecond
	pingInterval  = 500 * time.Millisecond
	lastReplies   = 2 * time.Second // how long the demo waits for outstanding replies at its end
)

// A view shows what happens.
type view interface {
	reply(s scene, sequence int)
	rerouted(s scene)
	refresh(s scene)
	close()
}

// Run shows a lab that flies Flight, for a time or until ctx ends. It fails if no ping was answered.
func Run(ctx context.Context, l *lab.Lab, length time.Duration, out *os.File) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p, err := newProbe(ctx, l)
	if err != nil {
		return err
	}
	v := newView(out)
	s := scene{record: new(record), length: length}
	watch(ctx, l, p, v, &s)
	v.close()
	fmt.Fprintln(out, s.summary(s.now))
	if ctx.Err() == nil && s.tally(s.now).answered == 0 {
		return errors.New("no ping was answered: keep the daemons' logs with --logs, to see why")
	}
	return nil
}

func watch(ctx context.Context, l *lab.Lab, p *probe, v view, s *scene) {
	frames, pings := time.Tick(frameInterval), time.Tick(pingInterval)
	sendPing := func() {
		s.pings = append(s.pings, ping{sent: p.now()})
		p.ping(len(s.pings) - 1)
	}
	for sendPing(); s.now < s.length || s.now < s.length+lastReplies && s.tally(s.now).waiting > 0; {
		select {
		case <-pings:
			if s.now < s.length {
				sendPing()
			}
		case r := <-p.replies:
			if s.answer(r.sequence, r.at) {
				v.reply(*s, r.sequence)
			}
		case r := <-p.routes:
			if s.follow(r) {
				v.rerouted(*s)
			}
		case <-frames:
			s.now, s.nodes = p.now(), l.Nodes()
			v.refresh(*s)
		case <-ctx.Done():
			return
		case <-l.Done():
			return
		}
	}
}

func newView(out *os.File) view {
	width, height, err := term.GetSize(int(out.Fd()))
	if err != nil || width < minWidth || height < minHeight || os.Getenv("TERM") == "dumb" {
		fmt.Fprintf(out, "%d daemons fly at %.0f m/s, with a range of %.0f m. Node %d pings node %d, at %v.\n",
			scout, speed, Range, station, scout, lab.Address(scout))
		return lines{out}
	}
	fmt.Fprint(out, "\x1b[?1049h\x1b[?25l") // the alternate screen, with no cursor
	return &screen{out: out, colour: os.Getenv("NO_COLOR") == ""}
}

// lines is the view for a file or a pipe.
type lines struct{ out *os.File }

func (l lines) reply(s scene, sequence int) {
	p := s.pings[sequence]
	fmt.Fprintf(l.out, "%s  reply %d in %s\n", clock(p.sent+p.trip), sequence+1, milliseconds(p.trip))
}

func (l lines) rerouted(s scene) {
	r := s.route()
	fmt.Fprintf(l.out, "%s  route %s (%d hops)\n", clock(r.since), r.format(" > ", " ~ "), len(r.hops)-1)
}

func (lines) refresh(scene) {}
func (lines) close()        {}

// screen is the view for a terminal.
type screen struct {
	out    *os.File
	colour bool
	last   []string
}

func (*screen) reply(scene, int) {}
func (*screen) rerouted(scene)   {}

func (v *screen) refresh(s scene) {
	width, height, err := term.GetSize(int(v.out.Fd()))
	if err != nil {
		return
	}
	v.last = s.draw(width, height).render(v.colour)
	var b strings.Builder
	for y, line := range v.last {
		fmt.Fprintf(&b, "\x1b[%dH\x1b[K%s", y+1, line)
	}
	if len(v.last) < height {
		b.WriteString("\x1b[J")
	}
	fmt.Fprint(v.out, b.String())
}

// close leaves the last picture on the ordinary screen, without its line of help.
func (v *screen) close() {
	fmt.Fprint(v.out, "\x1b[?25h\x1b[?1049l")
	for _, line := range v.last[:max(0, len(v.last)-1)] {
		fmt.Fprintln(v.out, line)
	}
}
