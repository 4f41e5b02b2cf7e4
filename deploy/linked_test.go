package deploy

import (
	"strings"
	"testing"
)

// Even a stripped binary names its functions. The linker drops those that nothing calls, so an idle import does not pass.
func TestTheBinaryCallsTheLibrariesOfTheDesign(t *testing.T) {
	binary := read(t, program(t))
	for _, function := range []string{
		"mdlayher/packet.listen", "mdlayher/ethernet.(*Frame).UnmarshalBinary",
		"cilium/ebpf.(*CollectionSpec).LoadAndAssign", "vishvananda/netlink.(*Handle).LinkSetUp",
	} {
		if !strings.Contains(binary, "github.com/"+function+"\x00") {
			t.Errorf("the binary lacks %s, and the design names that library", function)
		}
	}
}
