package ondemand

import (
	"time"

	"github.com/kimononet/kimono/proto/internal/option"
)

// The constants of §10, under its names.
const (
	NetDiameter       = 35
	nodeTraversalTime = 40 * time.Millisecond
	netTraversalTime  = 2 * nodeTraversalTime * NetDiameter
	PathDiscoveryTime = 2 * netTraversalTime
	blacklistTimeout  = rreqRetries * netTraversalTime

	rreqRetries   = 2
	rreqRateLimit = 10 // a second
	rerrRateLimit = 10

	ttlStart      = 1
	ttlIncrement  = 2
	ttlThreshold  = 7
	timeoutBuffer = 2
	localAddTTL   = 2
	maxRepairTTL  = 3 * NetDiameter / 10
)

// RingTraversalTime is how long the answer to a request with that TTL may take.
func RingTraversalTime(ttl uint8) time.Duration {
	return 2 * nodeTraversalTime * time.Duration(ttl+timeoutBuffer)
}

// Params are the values of §10 that an operator may change.
type Params struct {
	HelloInterval      time.Duration
	AllowedHelloLoss   int
	ActiveRouteTimeout time.Duration
	Hellos             Hellos
	LocalRepair        bool
	ExpandingRing      bool
	DestinationOnly    bool
}

// Hellos says when a node sends them.
type Hellos string

// The choices. A protocol with hellos of its own has HellosNever.
const (
	HellosAuto   Hellos = "auto" // while it takes packets from a neighbour whose card reports nothing
	HellosAlways Hellos = "always"
	HellosNever  Hellos = "never"
)

// Defaults returns the values that §10 recommends, which depend on whether the link reports failures.
func Defaults(linkAcks bool) Params {
	p := Params{
		HelloInterval: time.Second, AllowedHelloLoss: 2, ActiveRouteTimeout: 3 * time.Second,
		Hellos: HellosAuto, LocalRepair: true, ExpandingRing: true,
	}
	if linkAcks {
		p.ActiveRouteTimeout = 10 * time.Second
	}
	return p
}

// Options are those that every protocol built on this package has. They store into p.
func (p *Params) Options() option.Set {
	return option.Set{
		"hello-interval":   option.Duration(&p.HelloInterval, 50*time.Millisecond, time.Minute),
		"hello-loss":       option.Int(&p.AllowedHelloLoss, 2, 10),
		"route-timeout":    option.Duration(&p.ActiveRouteTimeout, 2*time.Second, 10*time.Minute),
		"local-repair":     option.Switch(&p.LocalRepair),
		"destination-only": option.Switch(&p.DestinationOnly),
	}
}

// HelloLifetime is how long a neighbour that sends hellos may be silent.
func (p *Params) HelloLifetime() time.Duration {
	return time.Duration(p.AllowedHelloLoss) * p.HelloInterval
}

func (p *Params) myRouteTimeout() time.Duration { return 2 * p.ActiveRouteTimeout }

func (p *Params) deletePeriod() time.Duration { return 5 * max(p.ActiveRouteTimeout, p.HelloInterval) }
