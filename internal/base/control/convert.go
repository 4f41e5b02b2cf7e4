package control

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// NeighborsOf converts a router's table.
func NeighborsOf(known []proto.Neighbor) []Neighbor {
	all := make([]Neighbor, len(known))
	for i, n := range known {
		all[i] = Neighbor{ID: n.ID, Heard: n.Heard, InRange: n.InRange, Age: Seconds(n.Age), Via: n.Via, Hops: n.Hops}
		if n.Located {
			all[i].Rate, all[i].Loss = round(n.Rate, 1), round(n.Loss, 3)
			all[i].Relation = &Relation{Motion: MotionOf(n.Fix), Distance: round(n.Distance, 2), Bearing: degrees(n.Bearing)}
			if n.Remaining != proto.Forever {
				all[i].Remaining = new(Seconds(n.Remaining))
			}
		}
	}
	return all
}

// HopsOf converts the payload of a trace.
func HopsOf(trace []byte) (all []Hop) {
	for _, h := range proto.Hops(trace) {
		hop := Hop{ID: h.ID, Mode: h.Mode.String()}
		if h.Located {
			hop.Position = new(positionOf(h.Position))
		}
		all = append(all, hop)
	}
	return all
}

// MotionOf converts a fix.
func MotionOf(f geo.Fix) Motion {
	return Motion{Position: positionOf(f.Position), Speed: round(f.Speed, 2), Course: degrees(f.Bearing)}
}

func positionOf(p geo.Position) Position {
	at := Position{Lat: round(p.Lat, 7), Lon: round(p.Lon, 7)}
	if p.HasAlt {
		at.Alt = new(round(p.Alt, 2))
	}
	return at
}

// degrees converts a bearing, and returns from 0 up to 360.
func degrees(radians float64) float64 {
	return round(math.Mod(round(radians*180/math.Pi, 1)+720, 360), 1)
}

// Seconds converts a duration, to the millisecond.
func Seconds(d time.Duration) float64 { return round(d.Seconds(), 3) }

func round(v float64, decimals int) float64 {
	scale := math.Pow10(decimals)
	return math.Round(v*scale) / scale
}
