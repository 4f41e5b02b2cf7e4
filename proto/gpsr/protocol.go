package gpsr

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/option"
	"github.com/kimononet/kimono/proto/wire"
)

// A Protocol is one of the three that this package speaks. They share one wire format.
type Protocol uint8

// The protocols.
const (
	Kimono Protocol = iota // the specification and all our mechanisms
	Spec                   // the specification alone, with its mistakes corrected
	OneHop                 // Spec without neighbour reports: plain GPSR that predicts
)

// mechanisms is what sets the protocols apart.
type mechanisms struct {
	reports    bool // beacons report neighbours
	drift      bool // beacon on straying from the last beacon's prediction
	quiet      bool // suppress answers and flood copies that others make needless
	overhear   bool // every frame heard updates its sender's position
	feedback   bool // a frame that did not arrive takes another hop
	hold       bool // a stuck packet is held
	trails     bool // a stuck packet starts a search, and follows the path that it finds
	learnRange bool // learn the radio's range
	margin     bool // prefer a hop that is well within range
	updates    bool // keep aim on a moving destination
	batching   bool // a stream gets few Acks
	airtime    bool // prefer the path of least airtime
	fairness   bool // the scheduler shares the air between flows, and keeps their queues short
	expedite   bool // small packets of sparse flows leave in the communication class
	compact    bool // inside a seal, neighbours use compact frames
	riders     bool // an Ack rides on a compact frame that goes its way
	deadline   bool // a packet's time in queues counts against its hold time
	refresh    bool // a moving node corrects its position often while frames are being lost
	pacing     bool // a source slows its stream while the path has a backlog
	congestion bool // a loss on a link that works is taken for congestion, and not for a break
	groups     bool // a busy multicast flow goes only toward the members of its group
	share      bool // broadcasts get a share of the airtime, and not a number of packets
	relays     bool // under a heavy load of floods, a node relays only those that a neighbour may lack
	bundles    bool // and sends several in one frame
	repair     bool // with a digest of those that it has, so that a neighbour can send the rest again
}

// optional names the mechanisms that Config.Without can switch off.
func (m *mechanisms) optional() map[string]*bool {
	return map[string]*bool{
		"reports": &m.reports, "drift": &m.drift, "quiet": &m.quiet, "overhear": &m.overhear,
		"feedback": &m.feedback, "hold": &m.hold, "trails": &m.trails, "reach": &m.learnRange,
		"margin": &m.margin, "updates": &m.updates, "batching": &m.batching, "airtime": &m.airtime,
		"fairness": &m.fairness, "expedite": &m.expedite, "congestion": &m.congestion,
		"compact": &m.compact, "riders": &m.riders, "pacing": &m.pacing, "refresh": &m.refresh, "deadline": &m.deadline,
		"groups": &m.groups, "share": &m.share, "relays": &m.relays, "bundles": &m.bundles, "repair": &m.repair,
	}
}

func (p Protocol) mechanisms(without []string) (mechanisms, error) {
	m := mechanisms{reports: p != OneHop}
	switches := m.optional()
	if p == Kimono {
		for _, on := range switches {
			*on = true
		}
	}
	for _, name := range without {
		on, ok := switches[name]
		if !ok {
			names := strings.Join(slices.Sorted(maps.Keys(switches)), ", ")
			return m, fmt.Errorf("%q is not a mechanism: choose from %s", name, names)
		}
		*on = false
	}
	return m, nil
}

// settings are the protocols' options.
type settings struct {
	jitter  float64 // the width of the spread round the beacon interval, as a share of it
	reports int     // the most in one beacon
	share   float64 // of the node's time, the most that its broadcasts may take
}

func (s *settings) options(p Protocol) option.Set {
	set := option.Set{"jitter": option.Fraction(&s.jitter), "reports": option.Int(&s.reports, 0, wire.MaxReports)}
	if p == Kimono {
		set["broadcast-share"] = option.Fraction(&s.share)
	}
	return set
}

// Options lists the names that Config.Options may have under all three protocols.
func Options() []string { return Spec.Options() }

// Options lists the names that Config.Options may have under p.
func (p Protocol) Options() []string { return new(settings).options(p).Names() }

// checkConfig checks cfg, fills in its defaults, and reads its options.
func (p Protocol) checkConfig(cfg *proto.Config) (settings, error) {
	s := settings{jitter: 0.2, reports: wire.MaxReports, share: defaultShare}
	if !(cfg.Range >= proto.MinRange && cfg.Range <= proto.MaxRange) {
		return s, fmt.Errorf("range = %v: must be from %v to %v metres", cfg.Range, proto.MinRange, proto.MaxRange)
	}
	if err := option.CheckConfig(cfg); err != nil {
		return s, err
	}
	err := s.options(p).Apply(cfg.Options)
	return s, err
}
