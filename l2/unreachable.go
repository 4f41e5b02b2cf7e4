package l2

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/icmp"
	"github.com/kimononet/kimono/proto"
)

// The least mean gaps between ICMP errors. Each limit allows a burst of one second's worth.
const (
	flowErrorGap  = 250 * time.Millisecond // so that a video stream leaves some errors for a connect()
	localErrorGap = 4 * time.Millisecond   // to this node's device
	airErrorGap   = 100 * time.Millisecond // back through the mesh

	limitedFlows = 64
)

// unreachables tells the senders of the IP packets that the router has given up.
type unreachables struct {
	device *device
	send   func(proto.Packet)

	local, air errorLimit
	seed       maphash.Seed
	flows      [limitedFlows]flowLimit // by hash; a flow displaces the one in its place
	buffer     [icmp.MaxSize]byte
}

type flowLimit struct {
	hash uint64
	errorLimit
}

// An errorLimit is a token bucket, kept as the time at which it is full again.
type errorLimit struct{ fullAt proto.Time }

func (l *errorLimit) take(now proto.Time, gap time.Duration) bool {
	next := max(l.fullAt, now).Add(gap)
	if next.Sub(now) > time.Second {
		return false
	}
	l.fullAt = next
	return true
}

func newUnreachables(d *device, send func(proto.Packet)) *unreachables {
	return &unreachables{device: d, send: send, seed: maphash.MakeSeed()}
}

// tell answers a drop with an ICMP error, if it earns one.
func (u *unreachables) tell(d *proto.Drop) {
	if !d.GaveUp || d.Service != proto.IP || !icmp.Earns(d.Payload) {
		return
	}
	c := u.device.config
	sender, absent := ipheader.Addresses(d.Payload)
	if slices.Contains(c.Broadcasts, sender) || slices.Contains(c.Broadcasts, absent) {
		return
	}
	if !d.Handle.Source.IsNode() || d.Handle.Source == c.ID {
		// The kernel refuses an IPv4 packet from its own address. The absent host's passes any reverse-path filter,
		// here and on the hosts behind a gateway.
		if u.allows(d.Payload, &u.local, localErrorGap) {
			u.device.deliver(icmp.Unreachable(&u.buffer, absent, d.Payload))
		}
	} else if u.allows(d.Payload, &u.air, airErrorGap) {
		// A relay must not borrow that address: routers learn who has an address from the packets that come from it.
		u.send(proto.Packet{
			To: proto.Address{ID: d.Handle.Source}, Class: proto.Communication, Service: proto.IP,
			Payload: icmp.Unreachable(&u.buffer, u.ownAddress(sender.Is4()), d.Payload),
		})
	}
}

// allows reports whether an error about packet is within its flow's limit and the total, and counts it either way.
func (u *unreachables) allows(packet []byte, total *errorLimit, gap time.Duration) bool {
	addresses, _, ports := ipheader.Flow(packet)
	hash := maphash.Bytes(u.seed, addresses) ^ maphash.Bytes(u.seed, ports)
	flow := &u.flows[hash%limitedFlows]
	if flow.hash != hash {
		*flow = flowLimit{hash: hash}
	}
	if now := u.device.now; !flow.take(now, flowErrorGap) || !total.take(now, gap) {
		u.device.counters.UnreachablesLimited++
		return false
	}
	u.device.counters.UnreachablesSent++
	return true
}

func (u *unreachables) ownAddress(ipv4 bool) netip.Addr {
	c := u.device.config
	if !ipv4 {
		return c.ID.Addr()
	}
	if i := slices.IndexFunc(c.Addresses, netip.Addr.Is4); i >= 0 {
		return c.Addresses[i]
	}
	return netip.AddrFrom4([4]byte{192, 0, 0, 8}) // the dummy address of RFC 7600
}
