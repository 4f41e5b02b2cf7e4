package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/lab/trial"
	"github.com/kimononet/kimono/internal/scenario"
)

func labCompareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare [SCENARIO|LAYOUT]",
		Short: "Fly kimono and its rivals over the same flights",
		Long: `Fly kimono and its rivals over the same flights, in real time. No daemon is told where the sink is.
The rivals are babeld, batman-adv and yggdrasil. On --air ns3 they are babeld with link quality, batman-adv,
and a control in which the kernels forward on all-knowing routes of least airtime. A rival that this
computer cannot run is left out, unless --against names it.

Unless a scenario is named, the flights are the paper's, with ten packets a second after 30 s of
warm-up, and kimono flies again with a moving sink.`,
		Example: "  kimono lab compare mission --air ns3",
		Args:    cobra.MaximumNArgs(1),
	}
	var series labSeries
	ours := labEntrant{name: "kimono", scenario: trial.Comparison()}
	cmd.Flags().SortFlags = false
	series.add(cmd, 3)
	cmd.Flags().Uint64Var(&ours.flags.seed, "seed", 1, "`N` decides the first flight")
	ours.flags.addAir(cmd.Flags())
	against := cmd.Flags().StringArray("against", nil, "only this rival: "+
		strings.Join(trial.Rivals(""), ", ")+
		", or a `COMMAND` as for \"lab up --daemon\"; may be repeated")
	overrides := addLabScenarioFlags(cmd.Flags(), "sink", "sink-place")
	traffic := ours.scenario.Traffic
	for name, value := range map[string]any{"packets": traffic.Packets, "rate": traffic.Rate, "warmup": traffic.Warmup} {
		cmd.Flags().Lookup(name).DefValue = fmt.Sprint(value)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		entrants, err := ownEntrants(ours, overrides, args)
		if err != nil {
			return err
		}
		chosen := len(*against) > 0
		if !chosen {
			*against = trial.Rivals(ours.flags.config.AirFor(&entrants[0].scenario))
		}
		for _, name := range *against {
			rival := entrants[0]
			rival.name = name
			switch err := trial.Enter(&rival.flags.config, name); {
			case err == nil:
				entrants = append(entrants, rival)
			case chosen:
				return err
			default:
				cmd.PrintErrf("%s is left out: %v\n", name, err)
			}
		}
		return series.fly(cmd, entrants)
	}
	return cmd
}

// ownEntrants are kimono's rows in a comparison. The rivals fly as the first does.
func ownEntrants(ours labEntrant, overrides scenario.Flags, args []string) (_ []labEntrant, err error) {
	if len(args) > 0 {
		ours.scenario, err = loadLabScenario(overrides, args[0])
		ours.scenario.Traffic.SinkPlace = false
		return []labEntrant{ours}, err
	}
	if err := overrides.Apply(&ours.scenario); err != nil {
		return nil, usageError{err}
	}
	moving := ours
	moving.name, moving.scenario.Traffic.MobileSink = "kimono, moving sink", true
	return []labEntrant{ours, moving}, nil
}
