package sim

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/proto"
)

func TestAShortFrameIsCapturedWithItsHeaderAndNoPadding(t *testing.T) {
	for to, want := range map[proto.ID]string{
		proto.Broadcast: "ffffffffffff" + "020000000001" + "88b5" + "bec0",
		0x020000000002:  "020000000002" + "020000000001" + "88b5" + "bec0",
	} {
		path := filepath.Join(t.TempDir(), "air.pcap")
		file, err := capture.Create(path)
		if err != nil {
			t.Fatal(err)
		}
		Capture(file)(Event{Kind: Transmitted, From: 0x020000000001, To: to, Frame: []byte{0xbe, 0xc0}})
		if err := file.Close(); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(path); !strings.HasSuffix(hex.EncodeToString(got), want) {
			t.Errorf("got %x, want a file that ends with %s", got, want)
		}
	}
}
