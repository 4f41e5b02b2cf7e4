package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the running node's addresses, fix, counters and drops", Args: cobra.NoArgs}
	socket := socketFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reply, err := askNode(cmd.Context(), *socket, control.OpStatus)
		if err != nil {
			return err
		}
		return printResult(cmd, *asJSON, reply.Status, func(w io.Writer) { writeStatus(w, reply.Status) })
	}
	return cmd
}

func writeStatus(w io.Writer, s *control.Status) {
	fmt.Fprintf(w, "id\t%v\n", s.ID)
	fmt.Fprintf(w, "name\t%s\n", orDash(s.Name))
	for _, p := range s.Addresses {
		fmt.Fprintf(w, "address\t%v on %s\n", p, s.TUN)
	}
	if s.TUNNote != "" {
		fmt.Fprintf(w, "TUN FAULT\t%s\n", s.TUNNote)
	}
	for _, c := range s.Clashes {
		fmt.Fprintf(w, "CLASH\tnode %v has %v too; give %s or this node another address\n", c.Node, c.Address, cmp.Or(c.Name, "it"))
	}
	for _, f := range s.Cut {
		fmt.Fprintf(w, "CUT\t%d broadcasts %v exceeded their share of the airtime; %s\n", f.Dropped, f, control.CutRemedy)
	}
	for _, f := range s.Faults {
		fmt.Fprintf(w, "FAULT\t%s; %s\n", f.Problem, f.Remedy)
	}
	for _, p := range s.Gateway {
		fmt.Fprintf(w, "gateway to\t%v\n", p)
	}
	fmt.Fprintf(w, "uptime\t%s\n", formatSeconds(s.Uptime))
	writeProtocol(w, s)
	fmt.Fprintf(w, "link\t%s on %s, %s, MTU %d\n", s.Link.Kind, s.Link.Interface, s.Link.State, s.Link.MTU)
	writeRadio(w, s.Link)
	fmt.Fprintf(w, "filter\t%s%s\n", orDash(s.Link.Filter), inParentheses(s.Link.FilterNote))
	fmt.Fprintf(w, "kernel path\t%s%s\n", either(s.Link.KernelPath, "on", "off"), inParentheses(s.Link.KernelPathNote))
	writeKey(w, s.Key)
	writeFirewall(w, s.Link)
	writeFix(w, s.Fix)
	writeMAVLink(w, s)
	fmt.Fprintf(w, "neighbors\t%d in range\n", s.Neighbors)
	fmt.Fprintf(w, "waiting\t%d held; queued: %d control, %d communication, %d regular\n",
		s.Held, s.Queued["control"], s.Queued["communication"], s.Queued["regular"])
	if len(s.Details) > 0 {
		writeCounts(w, s.Protocol, s.Details)
	}
	writeCounts(w, "counters", s.Counters)
	writeCounts(w, "drops", s.Drops)
}

func writeProtocol(w io.Writer, s *control.Status) {
	if protocols.AbilitiesOf(s.Protocol).Geographic {
		fmt.Fprintf(w, "protocol\t%s, range %.0f m, a beacon every %s\n", s.Protocol, s.Range, formatSeconds(s.Beacon))
	} else {
		fmt.Fprintf(w, "protocol\t%s, hello interval %s\n", s.Protocol, formatSeconds(s.Beacon))
	}
	if s.Role != "" {
		fmt.Fprintf(w, "role\t%s\n", s.Role)
	}
}

func inParentheses(note string) string {
	if note == "" {
		return ""
	}
	return " (" + note + ")"
}

func writeFix(w io.Writer, f control.Fix) {
	fmt.Fprintf(w, "source\t%s%s\n", f.Source, inParentheses(f.Condition))
	if f.Following != "" {
		fmt.Fprintf(w, "following\t%s\n", f.Following)
	}
	for _, warning := range f.Warnings {
		fmt.Fprintf(w, "WARNING\t%s\n", warning)
	}
	fmt.Fprintf(w, "fix\t%s\n", formatFix(f))
}

func formatFix(f control.Fix) string {
	text := string(f.State)
	if f.Age != nil {
		text += ", " + formatSeconds(*f.Age) + " old"
	}
	if f.Motion != nil {
		text += fmt.Sprintf(", at %s, %.1f m/s, course %.0f°", formatPlace(&f.Position), f.Speed, f.Course)
	}
	if f.Accuracy > 0 {
		text += fmt.Sprintf(", accuracy %.2f m", f.Accuracy)
	}
	return text
}

func writeCounts[Name ~string, Value uint64 | string](w io.Writer, title string, counts map[Name]Value) {
	if len(counts) == 0 {
		fmt.Fprintf(w, "\nno %s\n", title)
		return
	}
	fmt.Fprintf(w, "\n%s\n", title)
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(w, "  %s\t%v\n", name, counts[name])
	}
}

func writeKey(w io.Writer, k control.Key) {
	if len(k.Keys) == 0 {
		fmt.Fprintln(w, "key\tnone: anyone in radio range can listen and join")
	}
	for i, use := range k.Keys {
		role := "is accepted"
		if i == 0 {
			role = "seals"
		}
		fmt.Fprintf(w, "key\t%s %s; nodes heard with it: %d\n", use.ID, role, use.Nodes)
	}
	switch {
	case k.State == control.KeyWrong:
		fmt.Fprintf(w, "wrong key\tno node in range shares a key with this one; %v seals with %s\n", k.Stranger.ID, k.Stranger.Key)
	case k.Stranger != nil:
		fmt.Fprintf(w, "wrong key\t%v seals with %s, which this node lacks\n", k.Stranger.ID, k.Stranger.Key)
	}
	if k.FileError != "" {
		fmt.Fprintf(w, "key file\tnot reloaded: %s\n", k.FileError)
	}
	writeFleet(w, k.Fleet)
}

func writeFirewall(w io.Writer, l control.Link) {
	switch {
	case l.Closed:
		fmt.Fprintf(w, "firewall\tclosed: only the mesh's frames pass %s; others blocked: %d\n", l.Interface, l.Blocked)
	case l.OpenNote != "":
		fmt.Fprintf(w, "firewall\topen: anyone in range of %s can reach this host's ports%s\n", l.Interface, inParentheses(l.OpenNote))
	}
}
