package forward

import (
	"errors"
	"math"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// System is the autopilot's system ID, or 0 if it has not been heard lately.
func (f *Forwarder) System() byte {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.filter.hasAutopilot(time.Now()) {
		return 0
	}
	return f.filter.system
}

// Status describes the autopilot's connection, and then each endpoint.
func (f *Forwarder) Status() (all []control.MAVLinkEndpoint) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	for _, p := range append([]*port{f.autopilot}, f.endpoints...) {
		s := p.MAVLinkEndpoint
		s.SendRate, s.ReceiveRate = p.sending.add(now, 0), p.receiving.add(now, 0)
		switch {
		case p == f.autopilot && len(p.links) == 0:
			s.Condition = "not connected"
		case s.Condition == "" && now.Sub(p.heard) > presence:
			s.Condition = "nothing heard"
		}
		all = append(all, s)
	}
	return all
}

// setFault records why a port does not work, or that it does, and logs a change.
func (f *Forwarder) setFault(p *port, err error) {
	text, changed := explain(err), false
	f.locked(func() { changed, p.Condition = text != p.Condition, text })
	if changed && err != nil {
		f.config.Log.Warn("a MAVLink endpoint does not work", "endpoint", p.Name, "because", text)
	} else if changed {
		f.config.Log.Info("a MAVLink endpoint works again", "endpoint", p.Name)
	}
}

func explain(err error) string {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch {
	case err == nil:
		return ""
	case errno == syscall.EADDRINUSE:
		return "another program has this port; stop it, or choose another port"
	case errno == syscall.EADDRNOTAVAIL:
		return "this is not one of the node's addresses"
	case errno == syscall.ENETUNREACH:
		return "no route leads there; give the node an --address in that subnet, or a --route"
	case errno == syscall.EACCES:
		return "permission denied; choose a port above 1023"
	case errno != 0:
		return errno.Error() // without the addresses, which change
	}
	return err.Error()
}

func (p *port) count(now time.Time, f mavlink.Frame) {
	p.Received, p.Lost, p.heard = p.Received+1, uint64(max(0, int64(p.Lost)+p.sequences.missed(f))), now
	p.receiving.add(now, len(f.Raw))
}

// sequences holds the last sequence number of at most maxSenders, by system and component.
type sequences map[[2]byte]byte

// A frame that is at most maxLate behind its sender's last was overtaken. One further behind shows a restart.
const maxSenders, maxLate = 256, 32

// missed is how many frames the sender has numbered since its last, or -1 if f was missed earlier.
func (s sequences) missed(f mavlink.Frame) int64 {
	sender := [2]byte{f.System, f.Component}
	last, known := s[sender]
	step := int64(int8(f.Sequence - last))
	if known && step < 0 && step >= -maxLate {
		return -1
	}
	if known || f.Known && len(s) < maxSenders {
		s[sender] = f.Sequence
	}
	if !known {
		return 0
	}
	return max(0, step-1)
}

// A meter measures bytes a second, over spans of at least meterSpan.
type meter struct {
	since time.Time
	bytes int
	rate  float64
}

const meterSpan = 2 * time.Second

// add counts n bytes, and returns the rate of the last whole span.
func (m *meter) add(now time.Time, n int) float64 {
	if span := now.Sub(m.since); span >= meterSpan {
		*m = meter{since: now, rate: math.Round(float64(m.bytes) / span.Seconds())}
	}
	m.bytes += n
	return m.rate
}
