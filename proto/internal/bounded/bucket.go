package bounded

import "github.com/kimononet/kimono/proto"

// A Bucket is a token bucket: it limits a rate, and allows a burst.
type Bucket struct {
	PerSecond, Burst float64

	used float64
	at   proto.Time
}

// Take reports whether one more is within the limit, and counts it if so.
func (b *Bucket) Take(now proto.Time) bool {
	b.used, b.at = max(0, b.used-b.PerSecond*now.Sub(b.at).Seconds()), now
	if b.used+1 > b.Burst {
		return false
	}
	b.used++
	return true
}
