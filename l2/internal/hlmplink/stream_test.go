package hlmplink

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"slices"
	"testing"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/hlmp"
)

const alice proto.ID = 1

type inbox struct{ frames [][]byte }

func (i *inbox) Receive(_ proto.ID, frame []byte)     { i.frames = append(i.frames, bytes.Clone(frame)) }
func (*inbox) Report(proto.ID, []byte, proto.Outcome) {}

// message is a length, and then that many bytes.
func message(size int) []byte {
	return append(binary.LittleEndian.AppendUint32(nil, uint32(size)), bytes.Repeat([]byte{2}, size)...)
}

// FuzzStream checks that it makes no difference how TCP cuts up what a peer sends.
func FuzzStream(f *testing.F) {
	f.Add(slices.Concat(message(hlmp.MinMessage+9), message(hlmp.MaxMessage+1), message(hlmp.MinMessage), []byte{1, 0, 0, 0}), uint8(2))
	f.Fuzz(func(t *testing.T, data []byte, piece uint8) {
		read := func(size int) (got inbox, drops map[proto.Reason]uint64) {
			s := &stream{in: make([]byte, 0, streamBuffer)}
			l := &Transport{
				self: alice, ids: map[ipv4]proto.ID{}, addresses: map[proto.ID]ipv4{},
				current: map[ipv4]*stream{s.peer: s}, drops: map[proto.Reason]uint64{}, // so it calls nobody
			}
			for part := range slices.Chunk(data, size) {
				if s.in = append(s.in, part...); !l.readMessages(s, &got) {
					break
				}
				if len(s.in) >= lengthSize+hlmp.MaxMessage {
					t.Fatalf("it keeps %d bytes, more than a message", len(s.in))
				}
			}
			return got, l.drops
		}
		whole, wholeDrops := read(len(data) + 1)
		if cut, cutDrops := read(int(piece) + 1); !reflect.DeepEqual(cut, whole) || !reflect.DeepEqual(cutDrops, wholeDrops) {
			t.Errorf("in pieces it gives %d frames and %v, want %d and %v", len(cut.frames), cutDrops, len(whole.frames), wholeDrops)
		}
	})
}
