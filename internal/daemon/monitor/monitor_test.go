package monitor

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestScrapesBeyondTheLimitAreRefused(t *testing.T) {
	begun, release := make(chan struct{}, maxScrapes), make(chan struct{})
	handler := metrics(func() (*control.Status, error) {
		select {
		case begun <- struct{}{}:
			<-release
		default: // one too many, which must not hang the test
		}
		return &control.Status{Neighbors: 3}, nil
	}).handler()
	scrape := func() *httptest.ResponseRecorder {
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		return answer
	}
	var waiting sync.WaitGroup
	for range maxScrapes {
		waiting.Go(func() {
			if page := scrape().Body.String(); !strings.Contains(page, "\nkimono_neighbors 3\n") {
				t.Errorf("got\n%s\nwant 3 neighbours", page)
			}
		})
	}
	testenv.Eventually(t, "every scrape has begun", func() bool { return len(begun) == maxScrapes })
	if got := scrape().Code; got != http.StatusServiceUnavailable {
		t.Errorf("got %d for one scrape too many, want 503", got)
	}
	close(release)
	waiting.Wait()
}

func TestTheFramesThatAClosedRadioBlockedAreCounted(t *testing.T) {
	closed := metrics(func() (*control.Status, error) {
		return &control.Status{Link: control.Link{Closed: true, Blocked: 7}}, nil
	})
	answer := httptest.NewRecorder()
	closed.handler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, want := range []string{"\nkimono_radio_closed 1\n", " counter\nkimono_radio_blocked_frames_total 7\n"} {
		if page := answer.Body.String(); !strings.Contains(page, want) {
			t.Errorf("got\n%s\nwant %q", page, want)
		}
	}
}
