package wire

import (
	"bytes"
	"errors"
	"math"
	"testing"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

func bundled(fix geo.Fix) Data {
	return Data{Source: Node{ID: 0x0200_0000_0007, Fix: fix}, Service: proto.IP, HopLimit: 997, Port: 1, SourcePort: 2, Sequence: 3, Payload: []byte("state")}
}

func TestABundleKeepsEachPacketAndRoundsItsPosition(t *testing.T) {
	fixes := []geo.Fix{
		{Position: geo.Position{Lat: -33.8688197, Lon: -179.99999996}, Velocity: geo.Velocity{Speed: 15.06, Bearing: 6.28}, Accuracy: 1.2},
		{Position: geo.Position{Lat: 90, Lon: 180}, Velocity: geo.Velocity{Speed: 8000, Bearing: -1}},
		{Accuracy: Anywhere},
	}
	var frame, got Data
	sent, bundle := Bundle{Salt: 9, Digest: []byte{1, 2}}, Bundle{}
	for _, fix := range fixes {
		d := bundled(fix)
		sent.Add(&d)
	}
	payload := sent.Append(nil)
	if err := bundle.Parse(payload); err != nil || bundle.Salt != 9 || !bytes.Equal(bundle.Digest, sent.Digest) || len(payload) != sent.Size() {
		t.Fatalf("got %+v (%v) from %d bytes, want %+v from %d", bundle, err, len(payload), sent, sent.Size())
	}
	for _, fix := range fixes {
		want, err := bundled(fix), bundle.Next(&frame, &got)
		s := got.Source
		if err != nil || s.ID != want.Source.ID || got.Service != want.Service || got.HopLimit != want.HopLimit ||
			got.Port != 1 || got.SourcePort != 2 || got.Sequence != 3 || !bytes.Equal(got.Payload, want.Payload) {
			t.Fatalf("got %+v (%v), want %+v", got, err, want)
		}
		if geo.Distance(s.Position, fix.Position) > 0.01 || math.Abs(s.Speed-fix.Speed) > 0.07 ||
			math.Cos(s.Bearing-fix.Bearing) < 0.9999 || s.Accuracy != math.Ceil(fix.Accuracy) {
			t.Errorf("got the fix %+v, want about %+v", s.Fix, fix)
		}
	}
	if err := bundle.Next(&frame, &got); !errors.Is(err, proto.Short) {
		t.Errorf("after the last packet got %v, want %v", err, proto.Short)
	}
}

func FuzzBundle(f *testing.F) {
	for _, service := range []proto.Service{proto.IP, proto.Routing, proto.Bundle} {
		bundle, d := Bundle{Digest: []byte{1}}, bundled(geo.Fix{})
		d.Service = service
		bundle.Add(&d)
		f.Add(bundle.Append(nil))
		f.Add(bundle.Append(nil)[:bundle.Size()-1])
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var bundle Bundle
		var d, again Data
		if len(payload) > proto.MaxPayload || bundle.Parse(payload) != nil || bundle.Next(&Data{Class: proto.Regular}, &d) != nil {
			return
		}
		if err := again.Parse(d.Append(nil)); err != nil || d.Service == proto.Bundle || d.Service == proto.Routing {
			t.Errorf("got a packet of the service %d, whose own frame gives the error %v; want an application's, and none", d.Service, err)
		}
	})
}
