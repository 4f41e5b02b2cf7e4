// Package locate is the state of the location service: where nodes are, which node has an address
// or is the gateway to it, and when to search again. The router sends its queries and answers.
package locate

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

// RoughAccuracy is the error, in metres, from which a position is good enough to send a packet
// toward, but says nothing about a link.
const RoughAccuracy = 100

// A PositionReport is a node's fix, and when it was true on our own clock. No two clocks need agree.
type PositionReport struct {
	Fix geo.Fix
	At  proto.Time
}

// Located reports whether the node had any position.
func (p *PositionReport) Located() bool { return p.Fix.Accuracy < wire.Anywhere }

// Precise reports whether links can be predicted from the position.
func (p *PositionReport) Precise() bool { return p.Fix.Accuracy < RoughAccuracy }

// Predict is the node's fix now, by dead reckoning.
func (p *PositionReport) Predict(now proto.Time) geo.Fix { return p.Fix.After(now.Sub(p.At)) }

// predictionSpan is how long one prediction serves a stream of packets. At 50 m/s it is then 25 cm off.
const predictionSpan = 5 * time.Millisecond

// A Predictor caches the latest prediction, because each costs trigonometry.
type Predictor struct{ from, latest PositionReport }

// Predict is p.Predict, or a recent result of it.
func (c *Predictor) Predict(now proto.Time, p *PositionReport) geo.Fix {
	if c.from != *p || now.Sub(c.latest.At) >= predictionSpan {
		*c = Predictor{*p, PositionReport{p.Predict(now), now}}
	}
	return c.latest.Fix
}

const (
	maxPlaces     = 2048
	placeLifetime = 30 * time.Second

	// The owner of an IP address is believed for ownerLifetime, and sought again from ownerRefresh.
	ownerLifetime = 2 * time.Minute
	ownerRefresh  = time.Minute
)

// A Directory is the positions and IP addresses of nodes, as their packets have shown them.
type Directory struct {
	places bounded.Memory[proto.ID, PositionReport]
	owners bounded.Memory[netip.Addr, owner]
}

type owner struct {
	id      proto.ID
	at      proto.Time
	claimed bool // the node has said that the address is its own, and not only sent packets from it
}

// NewDirectory returns an empty Directory.
func NewDirectory() Directory {
	return Directory{
		places: bounded.NewMemory[proto.ID, PositionReport](maxPlaces, placeLifetime),
		owners: bounded.NewMemory[netip.Addr, owner](maxPlaces, ownerLifetime),
	}
}

// Place is the later of the directory's report of a node and the caller's own, unless that is too old.
// It may say that the node does not know where it is.
func (dir *Directory) Place(now proto.Time, id proto.ID, own PositionReport) (PositionReport, bool) {
	p, ok := dir.places.Get(id)
	if !ok || own.At > p.At {
		p = own
	}
	return p, now.Sub(p.At) <= placeLifetime
}

// Owner is the node that has ip, or zero, and whether that knowledge is due for renewal.
// A node that has only sent from ip may be a gateway, so it is the owner only for IP packets.
func (dir *Directory) Owner(now proto.Time, ip netip.Addr, service proto.Service) (id proto.ID, old bool) {
	o, ok := dir.owners.Get(ip)
	if !ok || now.Sub(o.at) > ownerLifetime || service != proto.IP && !o.claimed {
		return 0, false
	}
	return o.id, now.Sub(o.at) > ownerRefresh
}

// Claim takes a node's own statement that it has ip.
func (dir *Directory) Claim(now proto.Time, ip netip.Addr, id proto.ID) {
	dir.owners.Put(now, ip, owner{id, now, true})
}

// LearnSource takes from d what a reply needs: the position of its source, and any IP address.
func (dir *Directory) LearnSource(now proto.Time, d *wire.Data) {
	p := PositionReport{d.Source.Fix, now.Add(-d.Waited)}
	if old, ok := dir.places.Get(d.Source.ID); !ok || p.At >= old.At {
		dir.places.Put(now, d.Source.ID, p)
	}
	if ip, _ := ipheader.Addresses(d.Payload); d.Service == proto.IP && ip.IsValid() {
		old, _ := dir.owners.Get(ip)
		dir.owners.Put(now, ip, owner{d.Source.ID, now, old.claimed && old.id == d.Source.ID})
	}
}
