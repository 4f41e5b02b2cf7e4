package geo

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

var places = []Position{{}, {Lat: 70, Lon: 20}, {Lat: -35.4, Lon: 149.2}, {Lat: 10, Lon: 179.9999}, {Lat: 89.9999}, {Lat: -90}}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %v, want %v ± %v", what, got, want, tolerance)
	}
}

func haversine(a, b Position) float64 {
	sinLat, sinLon := math.Sin((b.Lat-a.Lat)*degree/2), math.Sin((b.Lon-a.Lon)*degree/2)
	return 2 * earthRadius * math.Asin(math.Sqrt(sinLat*sinLat+math.Cos(a.Lat*degree)*math.Cos(b.Lat*degree)*sinLon*sinLon))
}

func TestDistanceIsTheGreatCircles(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	random := func() Position { return Position{Lat: 180*rng.Float64() - 90, Lon: 360*rng.Float64() - 180} }
	for range 1000 {
		a, b := random(), random()
		wantNear(t, "distance", Distance(a, b), haversine(a, b), 1e-3)
	}
	wantNear(t, "across the antimeridian", Distance(Position{Lon: 179.9995}, Position{Lon: -179.9995}), 111.195, 1e-3)
}

func TestHeightCountsOnlyWhenBothEndsKnowIt(t *testing.T) {
	low, high, unknown := Position{Alt: 500, HasAlt: true}, Position{Alt: 620, HasAlt: true}, Position{}
	for to, want := range map[Position]float64{high: 120, unknown: 0} {
		wantNear(t, "positions", Distance(low, to), want, 1e-9)
		wantNear(t, "tracks", Fix{Position: low}.Track().Distance(Fix{Position: to}.Track()), want, 1e-9)
	}
}

func TestBearingsRunClockwiseFromNorth(t *testing.T) {
	for to, want := range map[Position]float64{{Lat: 1}: 0, {Lon: 1}: 90, {Lat: -1}: 180, {Lon: -1}: 270} {
		wantNear(t, "bearing", Bearing(Position{}, to)/degree, want, 1e-9)
	}
}

func TestPredictionHoldsEverywhere(t *testing.T) {
	for _, p := range places {
		for bearing := 0.1; bearing < 6; bearing++ {
			from := Fix{Position: p, Velocity: Velocity{Speed: 40, Bearing: bearing}}
			to := from.After(250 * time.Second)
			wantNear(t, "distance flown", Distance(p, to.Position), 10e3, 1e-6)
			wantNear(t, "direction flown", Bearing(p, to.Position), bearing, 1e-6)
			wantNear(t, "miss on flying back", Distance(p, to.After(-250*time.Second).Position), 0, 1e-4)
			wantNear(t, "a Track's error", from.Track().After(250*time.Second).Point.Distance(to.Point()), 0, 0.01)
		}
	}
}

func TestAPlaneKeepsLengthsAndCourses(t *testing.T) {
	for _, p := range places {
		m := NewPlane(p)
		at, velocity := Vector{3000, -2000, 50}, Vector{9, 12, 1}
		f := m.Fix(at, velocity)
		wantNear(t, "round trip", m.Vector(f.Position).Sub(at).Length(), 0, 1e-6)
		later := m.Vector(f.After(10 * time.Second).Position)
		wantNear(t, "error after 10 s", later.Sub(at.Add(velocity.Scale(10))).Length(), 0, 1e-3)
	}
}

func TestTurnsAndCrossingsAreThoseOfAFlatMap(t *testing.T) {
	for _, p := range places {
		at := func(x, y float64) Point { return NewPlane(p).Fix(Vector{X: x, Y: y}, Vector{}).Point() }
		origin, east := at(0, 0), at(100, 0)
		wantNear(t, "east to north", origin.Turn(east, at(0, 5)), math.Pi/2, 1e-6)
		wantNear(t, "east to south", origin.Turn(east, at(0, -5)), 3*math.Pi/2, 1e-6)
		wantNear(t, "east to east", origin.Turn(east, east), 2*math.Pi, 0)

		x, ok := Crossing(at(20, 10), at(60, -30), origin, east)
		if !ok || x.Distance(at(30, 0)) > Tolerance {
			t.Errorf("at %v: got a crossing %v, %v m from the right one", p, ok, x.Distance(at(30, 0)))
		}
		for name, edge := range map[string][2]Point{
			"beside": {at(20, 10), at(60, 1)}, "behind": {at(-5, 10), at(-5, -10)},
			"beyond": {at(105, 10), at(105, -10)}, "touching": {origin, at(50, -0.001)},
		} {
			if _, ok := Crossing(edge[0], edge[1], origin, east); ok {
				t.Errorf("at %v: an edge %s the line crosses it", p, name)
			}
		}
	}
}

func TestWithinIsTheTimeUntilALinkBreaks(t *testing.T) {
	m := NewPlane(places[1])
	home := m.Fix(Vector{}, Vector{}).Track()
	wantNear(t, "flying past", home.Within(m.Fix(Vector{X: -50, Y: 90}, Vector{X: 10}).Track(), 150), 17, 1e-3)
	wantNear(t, "climbing", home.Within(m.Fix(Vector{}, Vector{Z: 5}).Track(), 150), 30, 1e-3)
	wantNear(t, "out of range", home.Within(m.Fix(Vector{X: 200}, Vector{X: -10}).Track(), 150), 0, 0)
	if got := home.Within(m.Fix(Vector{X: 10}, Vector{}).Track(), 150); !math.IsInf(got, 1) {
		t.Errorf("at rest: got %v s, want no end", got)
	}
}

func TestParsePosition(t *testing.T) {
	if got, err := ParsePosition("-35.5, 149,587"); err != nil || got != (Position{-35.5, 149, 587, true}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, bad := range []string{"", "1", "1,2,3,4", "north,2", "91,0", "0,-181", "NaN,0", "0,0,Inf"} {
		if got, err := ParsePosition(bad); err == nil {
			t.Errorf("%q: got %+v, want an error", bad, got)
		}
	}
}
