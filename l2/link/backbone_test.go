package link

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
)

func TestABackboneMayComeLateAndBeReplaced(t *testing.T) {
	testenv.Network(t)
	open := func(name string, id proto.ID) Link {
		radio, err := new(Air).Join(id) // which nobody hears
		if err != nil {
			t.Fatal(err)
		}
		l, err := WithBackbone(radio, name, id, DefaultEtherType)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { l.Close() })
		return l
	}
	by := func(path proto.Path, to proto.ID, size int) proto.Frame {
		f := frame(to, size, 0)
		f.Path = path
		return f
	}
	a, b := open("va", alice), open("vb", bob)
	if _, err := a.Write([]proto.Frame{by(proto.Backbone, bob, 60)}); !errors.Is(err, Down) {
		t.Errorf("writing to a missing backbone gave %v, want %v", err, Down)
	}
	for range 2 {
		testenv.Run(t, "ip link add va type veth peer name vb", "ip link set va up", "ip link set vb up")
		testenv.Eventually(t, "the backbone carries both ways", func() bool {
			_, _ = a.Write([]proto.Frame{by(proto.Backbone, proto.Broadcast, 60)})
			_, _ = b.Write([]proto.Frame{by(proto.Backbone, proto.Broadcast, 60)})
			return len(read(t, a, 0).frames)*len(read(t, b, 0).frames) > 0
		})
		write(t, a, by(proto.Radio, bob, 61), by(proto.Backbone, carol, 62), by(proto.AllLinks, bob, 63), by(proto.Backbone, bob, 64))
		var sizes []int
		testenv.Eventually(t, "the last frame wakes its reader", func() bool {
			if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(b.Fd()), Events: unix.POLLIN}}, 0); ready > 0 {
				for _, f := range read(t, b, 0).frames {
					if len(f) != 60 {
						sizes = append(sizes, len(f))
					}
				}
			}
			return len(sizes) >= 2
		})
		if sizes[0] != 63 || sizes[1] != 64 {
			t.Errorf("the frames that crossed have sizes %v, want 63 and 64", sizes)
		}
		testenv.Run(t, "ip link del va")
	}
}
