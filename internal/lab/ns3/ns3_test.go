package ns3

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

func TestBuildSaysWhatToInstall(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := Build(t.Context(), t.TempDir(), io.Discard); !errors.Is(err, errNotInstalled) {
		t.Errorf("got %v, want %v", err, errNotInstalled)
	}
}

func TestACacheThatOthersCanWriteIsRefused(t *testing.T) {
	for mode, refused := range map[os.FileMode]bool{0o755: false, 0o775: true, os.ModeSticky | 0o777: true} {
		cache := t.TempDir()
		if err := os.Chmod(cache, mode); err != nil {
			t.Fatal(err)
		}
		dir, err := lockCache(t.Context(), cache)
		if dir.Close(); (err != nil) != refused {
			t.Errorf("with mode %v got the error %v, want refusal: %v", mode, err, refused)
		}
	}
}

func TestPaceIsBehindOnlyWhenMuchOfTheTimeWasLate(t *testing.T) {
	good := over(10*time.Second, 5*time.Millisecond).Add(over(50*time.Millisecond, 50*time.Millisecond))
	if good.Behind() || good.WorstLag != 50 {
		t.Errorf("after one short stall got %+v, want a worst lag of 50 ms and no doubt", good)
	}
	bad := good.Add(over(time.Second, 300*time.Millisecond))
	if recent := bad.Since(good); !bad.Behind() || recent.Late != 1 || !strings.Contains(bad.String(), "300 ms") {
		t.Errorf("after a late second got %q and a recent share of %v, want a warning and 1", bad, recent.Late)
	}
}
