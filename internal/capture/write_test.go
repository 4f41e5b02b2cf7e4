package capture

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
)

func TestAFrameReadsBack(t *testing.T) {
	path, at, frame := filepath.Join(t.TempDir(), "air.pcap"), time.Unix(1e9, 123456789), []byte("fourteen bytes and some more")
	f, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	f.Write(at, frame)
	if err := f.Close(); err != nil {
		t.Fatal(err)
	}
	file, _ := os.ReadFile(path)
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	if got, info, err := r.ReadPacketData(); err != nil || !bytes.Equal(got, frame) || !info.Timestamp.Equal(at) {
		t.Errorf("got %q at %v, %v; want %q at %v", got, info.Timestamp, err, frame, at)
	}
}

func TestAFullDiskIsReported(t *testing.T) {
	f, err := Create("/dev/full")
	if err != nil {
		t.Fatal(err)
	}
	f.Write(time.Now(), make([]byte, 9000))
	if err := f.Close(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v, want ENOSPC", err)
	}
}
