package bpf

import (
	"testing"

	"github.com/cilium/ebpf"

	"github.com/kimononet/kimono/internal/testenv"
)

// What the program does is tested in l2/link, beside the router.
func TestTheKernelPathLoadsWithTheServicesRights(t *testing.T) {
	testenv.AsService(t)
	r, err := NewRelay(filterOwner.MAC(), 0x88B5)
	if err != nil {
		t.Fatalf("%+v", err)
	}
	r.Close()
}

// This is for a 32-bit program on a 64-bit kernel, as "make test-32" runs it.
func TestTheRingCarriesMoreThan4GiB(t *testing.T) {
	testenv.AsService(t)
	r, err := NewRelay(filterOwner.MAC(), 0x88B5)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	const record = 1500
	ack := []byte{12: 0x88, 0xB5, 0xBE, 0xC0, 1, 2, 300: 0} // too long for a small record
	for read := 0; read <= 1<<32/record; {
		if _, err := r.objects.Relay.Run(&ebpf.RunOptions{Data: ack, Repeat: 1000}); err != nil {
			t.Fatal(err)
		}
		before := read
		if r.Read(func(Arrival) bool { read++; return true }); read == before {
			t.Fatalf("the ring took no more after %d frames", read)
		}
	}
}
