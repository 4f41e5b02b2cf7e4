package main

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/demo"
	"github.com/kimononet/kimono/internal/scenario"
)

const defaultLab = "default"

func labCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Run real nodes on this computer, with a radio range between them",
		Long: `Run real nodes on this computer, each in namespaces of its own, with a radio range between them.
Node N has the address 10.77.0.N. The lab needs root, and leaves the computer's own network alone.`,
		Example: "  sudo kimono lab up line\n  sudo kimono lab exec 1 ping 10.77.0.5",
	}
	cmd.AddCommand(labDemoCommand(), labUpCommand(), labListCommand(), labExecCommand(), labMoveCommand(),
		labKillCommand(), labRestartCommand(), labDownCommand(), labRunCommand(), labCompareCommand())

	var address string
	cmd.Flags().Var(httpFlag{&address}, "http", "short for \"lab up --http `HOST:PORT`\", which serves the live map")
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if address == "" {
			return cmd.Help()
		}
		up := labUpCommand()
		up.SetContext(cmd.Context())
		_ = up.Flags().Set("http", address) // it has been checked
		return up.RunE(up, nil)
	}
	return cmd
}

// labFlags are the flags of each command that starts a lab.
type labFlags struct {
	config    lab.Config
	seed      uint64
	protocol  string
	nodeFlags []string
	blind     []int
	given     func(flag string) bool
}

func (f *labFlags) add(set *pflag.FlagSet, name string) {
	set.SortFlags = false
	set.StringVar(&f.config.Name, "name", name, "the lab's `NAME`, so that several can run at once")
	set.Uint64Var(&f.seed, "seed", 1, "`N` decides the flight, as in the simulator")
	f.addAir(set)
	set.StringVar(&f.protocol, "protocol", "", "the daemons' protocol, by `NAME` (default kimono)")
	set.StringVar(&f.config.Pcap, "pcap", "", "write every frame on the air to `FILE`")
	set.StringVar(&f.config.Logs, "logs", "", "keep the daemons' logs in `DIR`")
	set.Var(httpFlag{&f.config.HTTP}, "http", "serve the live map at `HOST:PORT`; a bare port is on loopback")
}

func (f *labFlags) addAir(set *pflag.FlagSet) {
	f.given = set.Changed
	set.StringVar(&f.config.Air, "air", "", "what carries the frames, by `NAME`: disc, or ns3 for ns-3's 802.11a model (default disc, or ns3 if the scenario's channel is wifi)")
}

func (f *labFlags) addDaemons(set *pflag.FlagSet) {
	set.StringVar(&f.config.Daemon, "daemon", "", "run this shell `COMMAND` in place of kimono; it may hold {iface}, {node}, {address}, {dir} and {gps}")
	set.StringArrayVar(&f.nodeFlags, "node-flags", nil, "`NODE=FLAGS` for one node's \"kimono up\"; may be repeated")
	set.IntSliceVar(&f.blind, "no-fix-nodes", nil, "these `NODES` have no GPS receiver")
}

// labArgs allows one name, and after "--" flags for the daemons.
func labArgs(cmd *cobra.Command, args []string) error {
	own, _ := splitAtDash(cmd, args)
	return cobra.MaximumNArgs(1)(cmd, own)
}

func splitAtDash(cmd *cobra.Command, args []string) (before, after []string) {
	if at := cmd.ArgsLenAtDash(); at >= 0 {
		return args[:at], args[at:]
	}
	return args, nil
}

// base is the part of a lab's configuration that no scenario decides.
func (f *labFlags) base(daemonFlags []string) (c lab.Config, err error) {
	c = f.config
	c.Progress = os.Stderr
	if f.protocol != "" {
		c.Flags = []string{"--protocol", f.protocol}
	}
	c.Flags, c.NodeFlags = append(c.Flags, daemonFlags...), map[int][]string{}
	for _, text := range f.nodeFlags {
		number, flags, found := strings.Cut(text, "=")
		node, err := strconv.Atoi(number)
		if !found || err != nil {
			return c, usagef("--node-flags %q: write NODE=FLAGS, such as '3=--range 100'", text)
		}
		c.NodeFlags[node] = append(c.NodeFlags[node], strings.Fields(flags)...)
	}
	if c.Daemon != "" && len(c.Flags)+len(c.NodeFlags) > 0 {
		return c, usagef("--protocol, --node-flags and what follows -- are for kimono: put another daemon's flags in its --daemon")
	}
	c.Kimono, err = os.Executable()
	return c, err
}

// configure is the lab for a flight of a scenario.
func (f *labFlags) configure(s *scenario.Scenario, flight *scenario.Flight, daemonFlags []string) (lab.Config, error) {
	c, err := f.base(daemonFlags)
	if err != nil {
		return c, err
	}
	for _, node := range f.blind {
		if node < 1 || node > s.Nodes {
			return c, usagef("--no-fix-nodes %d: the lab's nodes are 1 to %d", node, s.Nodes)
		}
		flight.Nodes[node-1].NoFix = true
	}
	if c.AirFor(s) == lab.NS3 && f.given("bit-rate") {
		return c, usagef("--bit-rate is for the disc: on --air ns3 each radio chooses its own rate")
	}
	if err := c.Adopt(s, flight); err != nil {
		return c, usageError{err}
	}
	return c, nil
}

// addLabScenarioFlags adds the simulator's flags, but shows neither those named nor those that
// mean nothing to a lab.
func addLabScenarioFlags(set *pflag.FlagSet, hidden ...string) scenario.Flags {
	flags := scenario.AddFlags(set)
	hidden = append(hidden, "channel", "link-reports", "retries", "shadowing", "clock-offset", "clock-steps", "without")
	for _, name := range hidden {
		_ = set.MarkHidden(name) // a flag that is not there needs no hiding
	}
	for _, name := range []string{"nodes", "beacon", "bit-rate", "sink"} {
		set.Lookup(name).DefValue = "" // they differ between the layouts and the paper
	}
	return flags
}

// loadLabScenario reads a layout or a scenario, and applies the flags to it.
func loadLabScenario(flags scenario.Flags, name string) (s scenario.Scenario, err error) {
	if layout, ok := lab.FindLayout(name); ok {
		s = layout.Scenario()
		if err = flags.Apply(&s); err == nil {
			if err = layout.Arrange(&s); err != nil {
				return s, usageError{err}
			}
		}
	} else if s, err = flags.Load(name); errors.Is(err, os.ErrNotExist) && !strings.ContainsAny(name, "./") {
		return s, usagef("%q is no layout: give line, grid, void, waypoint, paper, mission or a scenario's file", name)
	}
	if errors.As(err, new(scenario.FlagError)) {
		return s, usageError{err}
	}
	if err == nil {
		printWarnings(os.Stderr, s.Warnings())
	}
	return s, err
}

func labUpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up [LAYOUT|SCENARIO] [-- DAEMON-FLAG...]",
		Short: "Start a lab, and keep it until Ctrl-C",
		Long: `Start a lab, and keep it until Ctrl-C. It lists its nodes when their daemons are running.

  line      5 nodes, each in range of the next only (the default)
  grid      9 nodes, each in range of four at most
  void      8 nodes round a gap, so that a packet from the first to the last needs perimeter mode
  waypoint  27 nodes that fly from one random place to the next
  paper     mission, or a file: a scenario of the simulator, without its traffic`,
		Example: `  kimono lab up grid --nodes 16 --loss 0.1 --pcap air.pcap
  kimono lab up line --air ns3 --fading 3
  kimono lab up waypoint --seed 3 -- --link udp
  kimono lab up line --daemon 'babeld -S {dir}/state {iface}'`,
		Args: labArgs,
	}
	var f labFlags
	f.add(cmd.Flags(), defaultLab)
	f.addDaemons(cmd.Flags())
	asJSON := cmd.Flags().Bool("json", false, "list the nodes as JSON objects")
	overrides := addLabScenarioFlags(cmd.Flags(), "flows", "sink", "sink-place", "warmup", "hostility", "packets", "size", "qos", "rate",
		"mission", "length", "video", "cameras")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("rate") {
			return usagef("--rate is that of a scenario's packets, which only \"lab run\" sends: --bit-rate slows the radios")
		}
		args, daemonFlags := splitAtDash(cmd, args)
		if len(args) == 0 {
			args = []string{lab.Line.Name}
		}
		s, err := loadLabScenario(overrides, args[0])
		if err != nil {
			return err
		}
		c, err := f.configure(&s, lab.Endless(&s, f.seed), daemonFlags)
		if err != nil {
			return err
		}
		c.News = cmd.ErrOrStderr()
		return keepLab(cmd, c, *asJSON)
	}
	return cmd
}

func keepLab(cmd *cobra.Command, c lab.Config, asJSON bool) error {
	l, err := lab.Start(cmd.Context(), c)
	if err != nil {
		return err
	}
	if err := printLabNodes(cmd.OutOrStdout(), l.Nodes(), asJSON); err != nil {
		return cmp.Or(l.Close(), err)
	}
	name := ""
	if c.Name != defaultLab {
		name = " --name " + c.Name
	}
	cmd.PrintErrf("The lab is up, until Ctrl-C. In another terminal, try: sudo %s lab exec%s 1 ping %v\n",
		os.Args[0], name, lab.Address(len(c.Flight.Nodes)))
	if url := l.MapURL(); url != "" {
		cmd.PrintErrf("Its map is at %s\n", url)
	}
	select {
	case <-cmd.Context().Done():
	case <-l.Done():
	}
	return l.Close()
}

func labDemoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Watch pings cross a flying swarm", Args: cobra.NoArgs}
	var f labFlags
	length := cmd.Flags().Duration("duration", time.Minute, "end after `DURATION`")
	f.add(cmd.Flags(), "demo")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *length < time.Second || *length > demo.MaxLength {
			return usagef("--duration %v: must be from 1s to %v", *length, demo.MaxLength)
		}
		c, err := f.base(nil)
		if err != nil {
			return err
		}
		c.Flight, c.Range = demo.Flight(f.seed, *length), demo.Range
		if err := c.Check(); err != nil {
			return usageError{err}
		}
		l, err := lab.Start(cmd.Context(), c)
		if err != nil {
			return err
		}
		err = demo.Run(cmd.Context(), l, *length, os.Stdout)
		if pace := l.Nodes()[0].Pace; pace != nil {
			cmd.PrintErrf("%v.\n", pace)
		}
		return cmp.Or(l.Close(), err)
	}
	return cmd
}
