package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/proto"
)

// maxProbes is how many pings may await their answers at once. Each uses one connection to the control socket.
const maxProbes = 64

// A prober sends pings or traces.
type prober struct {
	socket  *string
	class   *qos
	timeout *time.Duration
}

func newProber(cmd *cobra.Command) prober {
	return prober{socketFlag(cmd), qosFlag(cmd), cmd.Flags().DurationP("timeout", "W", 5*time.Second, "wait this `DURATION` for an answer")}
}

// probe fails with a control.Failure that has a Reason when the fault is the mesh's, and not the node's.
func (p prober) probe(ctx context.Context, op control.Op, node string) (control.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, *p.timeout)
	defer cancel()
	reply, err := control.Call(ctx, *p.socket, control.Request{Op: op, To: node, Class: proto.Class(*p.class)})
	if errors.Is(err, context.DeadlineExceeded) {
		err = control.Failure{Text: fmt.Sprintf("no answer in %v", *p.timeout), Reason: "timeout"}
	}
	return reply, err
}

// A pingResult is the outcome of one ping.
type pingResult struct {
	Seq int `json:"seq"`
	*control.Echo
	Lost proto.Reason `json:"lost,omitempty"`
	err  error
}

// A pingSummary is what "ping --json" prints.
type pingSummary struct {
	Node     string       `json:"node"`
	Sent     int          `json:"sent"`
	Received int          `json:"received"`
	Min      float64      `json:"rtt_min_ms,omitempty"`
	Mean     float64      `json:"rtt_mean_ms,omitempty"`
	Max      float64      `json:"rtt_max_ms,omitempty"`
	Pings    []pingResult `json:"pings"`
}

func pingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ping NODE", Short: "Time round trips to a node", Args: nodeArgument,
		Long: "Ping times round trips to a node, given by its name, ID or mesh IP address. It fails if none comes back.",
	}
	p := newProber(cmd)
	count := cmd.Flags().IntP("count", "c", 4, "send `N` pings; 0 goes on until Ctrl-C")
	interval := cmd.Flags().DurationP("interval", "i", time.Second, "the `DURATION` between pings")
	asJSON := cmd.Flags().Bool("json", false, "print JSON, at the end")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *count < 0 || *interval <= 0 || *p.timeout <= 0 {
			return usagef("--count must be 0 or more, and --interval and --timeout more than 0")
		}
		node, err := findNode(cmd.Context(), *p.socket, args[0])
		if err != nil {
			return err
		}
		out, sum := cmd.OutOrStdout(), pingSummary{Node: args[0], Pings: []pingResult{}}
		err = p.ping(cmd.Context(), node, *count, *interval, func(r pingResult) {
			if sum.add(r); *asJSON {
				sum.Pings = append(sum.Pings, r)
			} else {
				r.write(out)
			}
		})
		if err != nil {
			return err
		}
		if err := sum.write(out, *asJSON); err != nil || sum.Received > 0 {
			return err
		}
		return fmt.Errorf("%s did not answer: check the name, and see \"kimono nodes\"", sum.Node)
	}
	return cmd
}

// ping calls each with every result, until count have come or ctx ends.
func (p prober) ping(ctx context.Context, node string, count int, interval time.Duration, each func(pingResult)) error {
	results := make(chan pingResult, maxProbes)
	next := time.NewTimer(0)
	defer next.Stop()
	for sent, ended := 0, 0; count == 0 || ended < count; {
		due := next.C
		if sent-ended == maxProbes || count > 0 && sent == count {
			due = nil
		}
		select {
		case <-due:
			sent++
			next.Reset(interval)
			go func(seq int) {
				reply, err := p.probe(ctx, control.OpPing, node)
				results <- pingResult{Seq: seq, Echo: reply.Echo, err: err}
			}(sent)
		case r := <-results:
			var failure control.Failure
			errors.As(r.err, &failure)
			if r.Lost = failure.Reason; r.err != nil && r.Lost == "" {
				if ctx.Err() != nil {
					continue
				}
				return r.err
			}
			ended++
			each(r)
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

func (r pingResult) write(w io.Writer) {
	if r.err != nil {
		fmt.Fprintf(w, "seq=%d lost: %v\n", r.Seq, r.err)
		return
	}
	fmt.Fprintf(w, "seq=%d reply from %v: hops=%d time=%.3f ms%s\n", r.Seq, r.From, r.Back, r.RTT, inParentheses(r.Name))
}

func (s *pingSummary) add(r pingResult) {
	if s.Sent++; r.err != nil {
		return
	}
	if s.Received++; s.Received == 1 {
		s.Min = r.RTT
	}
	s.Min, s.Max = min(s.Min, r.RTT), max(s.Max, r.RTT)
	s.Mean += (r.RTT - s.Mean) / float64(s.Received)
}

func (s *pingSummary) write(w io.Writer, asJSON bool) error {
	s.Mean = math.Round(s.Mean*1e3) / 1e3
	if asJSON {
		return json.NewEncoder(w).Encode(s)
	}
	times := ""
	if s.Received > 0 {
		times = fmt.Sprintf("; min/mean/max %.3f/%.3f/%.3f ms", s.Min, s.Mean, s.Max)
	}
	_, err := fmt.Fprintf(w, "%s: %d sent, %d received%s\n", s.Node, s.Sent, s.Received, times)
	return err
}
