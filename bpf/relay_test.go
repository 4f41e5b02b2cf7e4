package bpf

import (
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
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
