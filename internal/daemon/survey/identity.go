package survey

import (
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/proto"
)

// An Identity is the part of a Report that the first release does not send.
type Identity struct {
	Run       names.Run
	Addresses []netip.Addr // besides the one that its ID gives
	Version   string
	Key       string // the ID of the key that it encrypts with, or "none"
	FixAge    time.Duration
}

const (
	maxTextSize = 40
	rateUnit    = 0.1 // Mb/s
)

// A linkCost follows the identity, for each link of the answer.
type linkCost struct {
	Rate uint16
	Loss uint8
}

func packIdentity(b []byte, r *Report, links []Link) []byte {
	b = put(r.Run.Append(b, r.Run.Heard), uint32(min(r.FixAge.Milliseconds(), math.MaxUint32)))
	b = putText(putText(b, r.Version, maxTextSize), r.Key, maxTextSize)
	addresses := r.Addresses[:min(len(r.Addresses), proto.MaxAddresses)]
	b = append(b, byte(len(addresses)))
	for _, a := range addresses {
		b = append(append(b, byte(a.BitLen()/8)), a.AsSlice()...)
	}
	for _, l := range links {
		b = put(b, linkCost{uint16(math.Round(min(l.Rate/rateUnit, math.MaxUint16))), uint8(math.Round(l.Loss * math.MaxUint8))})
	}
	return b
}

// unpackIdentity needs the report's time and links.
func unpackIdentity(b []byte, r *Report) (ok bool) {
	var (
		fixAge uint32
		count  uint8
	)
	r.Run, b, ok = names.ParseRun(b, r.At)
	if !ok || !take(&b, &fixAge) || !takeText(&b, &r.Version, maxTextSize) || !takeText(&b, &r.Key, maxTextSize) ||
		!take(&b, &count) || count > proto.MaxAddresses {
		return false
	}
	r.FixAge = time.Duration(fixAge) * time.Millisecond
	for range count {
		raw, _ := takeBytes(&b)
		a, ok := netip.AddrFromSlice(raw)
		if !ok {
			return false
		}
		r.Addresses = append(r.Addresses, a)
	}
	for i := range r.Links {
		var c linkCost
		if !take(&b, &c) {
			return false
		}
		r.Links[i].Rate, r.Links[i].Loss = float64(c.Rate)*rateUnit, float64(c.Loss)/math.MaxUint8
	}
	return true
}

// putText writes a size (1), and then at most limit bytes of text.
func putText(b []byte, text string, limit int) []byte {
	size := min(len(text), limit)
	return append(append(b, byte(size)), text[:size]...)
}

func takeBytes(b *[]byte) (raw []byte, ok bool) {
	var size uint8
	if !take(b, &size) || int(size) > len(*b) {
		return nil, false
	}
	raw, *b = (*b)[:size], (*b)[size:]
	return raw, true
}

// takeText replaces each character that is not printable ASCII, since the text will reach a terminal.
func takeText(b *[]byte, text *string, limit int) bool {
	raw, ok := takeBytes(b)
	*text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, string(raw))
	return ok && len(raw) <= limit
}
