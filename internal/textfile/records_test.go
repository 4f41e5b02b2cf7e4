package textfile

import (
	"io"
	"strings"
	"testing"
)

// endless gives one byte for ever, and counts how many it gave.
type endless struct {
	b    byte
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.b
	}
	e.read += len(p)
	return len(p), nil
}

func admitAll([]byte) error { return nil }

func TestAHugeLineIsRefusedBeforeItIsRead(t *testing.T) {
	commas := &endless{b: ','}
	_, err := readRecords(io.MultiReader(strings.NewReader("lat,lon\n"), commas), 256<<20, admitAll)
	if err == nil || !strings.HasPrefix(Named("f", err).Error(), "f:2: is longer than") || commas.read > 2*MaxLine {
		t.Errorf("got %v after %d bytes, want a refusal of line 2 soon after %d", err, commas.read, MaxLine)
	}
	oneLine := strings.Repeat("<trkpt/>", MaxLine/4)
	if got, err := readRecords(strings.NewReader(oneLine), 256<<20, admitAll); err != nil || string(got) != oneLine {
		t.Errorf("XML on one line: got %d bytes and %v, want all %d", len(got), err, len(oneLine))
	}
}

func TestZerosTakeNoMemory(t *testing.T) {
	zeros := func() io.Reader { return io.LimitReader(new(endless), 4*MaxLine) }
	if _, err := readRecords(zeros(), 256<<20, admitAll); err == nil || !strings.Contains(err.Error(), "nothing but zero bytes") {
		t.Errorf("only zeros: got %v", err)
	}
	got, err := readRecords(io.MultiReader(strings.NewReader("a log\n"), zeros()), 256<<20, admitAll)
	if err != nil || !strings.HasPrefix(string(got), "a log\n") || len(got) > 2*blockSize {
		t.Errorf("a log before zeros: got %d bytes and %v, want the log and at most two blocks", len(got), err)
	}
}
