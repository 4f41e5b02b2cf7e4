package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// kincolCommand is one mode of KiNCoL, the Java prototype's command-line simulator.
func kincolCommand(name, protocol string) *cobra.Command {
	var seed uint64
	var asJSON bool
	cmd := &cobra.Command{
		Use:   name + " PEERS WIDTH HEIGHT HOSTILITY SPEED PACKETS [BEACON-MS]",
		Short: "One run of " + protocol + ", with the Java prototype's arguments and statistics",
		Long: `One run of ` + protocol + `, with the arguments and statistics of the Java prototype's KiNCoL.
Lengths are in metres, and SPEED in metres a second. All else is as in the scenario "paper".`,
		Example: "  kimono sim " + name + " 27 450 450 0 15 100 10000",
		Args:    simArgs(6, 7, "PEERS WIDTH HEIGHT HOSTILITY SPEED PACKETS [BEACON-MS], such as 27 450 450 0 15 100"),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := kincolScenario(args)
			if err != nil {
				return usageError{err}
			}
			result, err := flyKincol(cmd.Context(), &s, seed, protocol)
			switch {
			case err != nil:
				return err
			case asJSON:
				return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			}
			return result.print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().Uint64Var(&seed, "seed", 1, "the flight's seed, `N`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

func kincolScenario(args []string) (scenario.Scenario, error) {
	beacon := "auto"
	if len(args) == 7 && args[6] != "0" {
		beacon = args[6] + "ms"
	}
	s := scenario.Paper()
	for _, arg := range []struct{ name, setting, text string }{
		{"PEERS", "nodes", args[0]}, {"WIDTH and HEIGHT", "area", args[1] + "x" + args[2]}, {"HOSTILITY", "hostility", args[3]},
		{"SPEED", "speed", args[4]}, {"PACKETS", "packets", args[5]}, {"BEACON-MS", "beacon", beacon},
	} {
		if err := s.Set(arg.setting, arg.text); err != nil {
			return s, fmt.Errorf("%s %q: %w", arg.name, arg.text, err)
		}
	}
	if s.Router.Beacon > 0 {
		s.Traffic.Warmup = s.Router.Beacon + 2*time.Second
	}
	return s, s.Check()
}

type kincolResult struct {
	report.Summary
	Lost        int64        `json:"lost"`
	Overhead    float64      `json:"control_overhead"`
	GreedyTx    int64        `json:"greedy_tx"`
	PerimeterTx int64        `json:"perimeter_tx"`
	Received    int64        `json:"rx"`
	DataRx      int64        `json:"data_rx"`
	Peers       []kincolPeer `json:"peers"`
}

// A kincolPeer is a node's table at the end of the run.
type kincolPeer struct {
	Running  bool `json:"running"`
	Heard    int  `json:"heard"`
	Reported int  `json:"reported"`
}

func flyKincol(ctx context.Context, s *scenario.Scenario, seed uint64, protocol string) (kincolResult, error) {
	var r kincolResult
	batch := sim.Batch{Points: []sim.Point{{Scenario: *s}}, Protocols: []string{protocol}, Seed: seed, Runs: 1}
	batch.Observe = r.observe
	batch.Inspect = func(w *sim.World) {
		for node := range s.Nodes {
			r.Peers = append(r.Peers, newKincolPeer(w.View(node)))
		}
	}
	summaries, err := flySimBatch(ctx, &batch, nil)
	if err != nil {
		return r, err
	}
	r.Summary = summaries[0]
	r.Lost, r.Overhead = r.Sent-r.Delivered, r.Summary.Overhead()
	return r, nil
}

func (r *kincolResult) observe(e sim.Event) {
	switch {
	case e.Kind == sim.Received && e.Packet != sim.NoPacket:
		r.Received, r.DataRx = r.Received+1, r.DataRx+1
	case e.Kind == sim.Received:
		r.Received++
	case e.Kind == sim.Transmitted && e.Mode == proto.Greedy:
		r.GreedyTx++
	case e.Kind == sim.Transmitted && e.Mode == proto.Perimeter:
		r.PerimeterTx++
	}
}

func newKincolPeer(v sim.View) kincolPeer {
	p := kincolPeer{Running: v.Running}
	for _, n := range v.Belief.Neighbors {
		if n.Heard {
			p.Heard++
		} else {
			p.Reported++
		}
	}
	return p
}

func (r kincolResult) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Lost Packets:\t%d\nPacket Delivery Ratio:\t%s\nControl Overhead:\t%s\nGreedy Ratio:\t%s\nCeiling:\t%s\n\n",
		r.Lost, report.Percent(r.Delivery), report.Percent(r.Overhead), report.Percent(r.Greedy), report.Percent(r.Ceiling))
	for _, count := range []struct {
		name string
		n    int64
	}{
		{"Packets sent by sources", r.Sent}, {"Packets delivered", r.Delivered},
		{"Frames sent", r.DataTx + r.ControlTx}, {"  beacons", r.ControlTx}, {"  data", r.DataTx},
		{"    greedy", r.GreedyTx}, {"    perimeter", r.PerimeterTx},
		{"Frames received", r.Received}, {"  data", r.DataRx},
	} {
		fmt.Fprintf(table, "%s:\t%d\n", count.name, count.n)
	}
	fmt.Fprint(table, "\npeer\theard\tknown from reports\n")
	for i, p := range r.Peers {
		if p.Running {
			fmt.Fprintf(table, "%d\t%d\t%d\n", i, p.Heard, p.Reported)
		} else {
			fmt.Fprintf(table, "%d\t-\tdestroyed\n", i)
		}
	}
	return table.Flush()
}
