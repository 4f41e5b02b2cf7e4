package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

func fleetRekeyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rekey DIR [--revoke NAME]",
		Short: "Change the mesh's key, and leave out the nodes that are lost",
		Long: "Rekey makes a new mesh key, encrypts it to each member that remains, and hands it to the local node.\n" +
			"From there it spreads by itself, also to members that return later. Rekey fails, and names them,\n" +
			"if some members have not confirmed in time.",
		Args: cobra.ExactArgs(1),
	}
	o := newOperator(cmd, 14*time.Second)
	revoke := cmd.Flags().StringSlice("revoke", nil, "the `NAME` of a member to shut out; may be repeated")
	fromBackup := cmd.Flags().Bool("from-backup", false, "go on although DIR is older than the mesh's key")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("revoke") && len(*revoke) == 0 { // an unset shell variable must not leave a lost node in
			return usagef("--revoke needs a member's name")
		}
		if err := o.connect(args[0]); err != nil {
			return err
		}
		defer o.conn.Close()
		if err := keyfile.EditRoster(args[0], func(r *fleet.Roster) error { return o.rekey(r, *revoke, *fromBackup) }); err != nil {
			return err
		}
		call, err := o.callRoll(o.roster.Change.Pieces, cmd.ErrOrStderr())
		if err != nil {
			return fmt.Errorf("%w; the new key may not have reached the mesh, so repeat this command", err)
		}
		var missing []string
		for _, r := range call.Reports {
			if r.Progress != fleet.Current {
				missing = append(missing, fmt.Sprintf("%s (%v)", r.Name, r.Progress))
			}
		}
		if missing != nil {
			return fmt.Errorf("not confirmed: %s; the key goes on spreading, and \"kimono fleet status\" asks again", strings.Join(missing, ", "))
		}
		fmt.Fprintf(cmd.OutOrStdout(), "every member has key number %d, and refuses all older keys\n", o.roster.Change.Number)
		return nil
	}
	return cmd
}

func fleetStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status DIR", Short: "Ask each member which key it has", Args: cobra.ExactArgs(1)}
	o := newOperator(cmd, 8*time.Second)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.connect(args[0]); err != nil {
			return err
		}
		defer o.conn.Close()
		call, err := o.callRoll(nil, io.Discard)
		if err != nil {
			return err
		}
		s := newFleetStatus(o.roster, call)
		return printResult(cmd, *asJSON, s, s.write)
	}
	return cmd
}

// An operator talks to a fleet through the local node.
type operator struct {
	cmd     *cobra.Command
	socket  *string
	timeout *time.Duration

	roster *fleet.Roster
	local  control.Key // of the local node, which is a member
	conn   *client.Conn
}

func newOperator(cmd *cobra.Command, timeout time.Duration) *operator {
	return &operator{cmd: cmd, socket: socketFlag(cmd), timeout: cmd.Flags().Duration("timeout", timeout, "the longest `TIME` to wait for the members' answers")}
}

// connect reads the roster, checks that the local node is in that fleet, and claims a port for the answers.
func (o *operator) connect(dir string) (err error) {
	if *o.timeout < fleet.RoundTime {
		return usagef("--timeout must be at least %v", fleet.RoundTime)
	}
	if o.roster, err = keyfile.ReadRoster(dir); err != nil {
		return err
	}
	reply, err := askNode(o.cmd.Context(), *o.socket, control.OpStatus)
	if err != nil {
		return err
	}
	if o.local = reply.Status.Key; o.local.Fleet == nil || o.local.Fleet.ID != o.roster.Fleet().String() {
		return fmt.Errorf("the node at %s is no member of the fleet in %s: add it with \"kimono fleet add\", and start it with --state", *o.socket, dir)
	}
	const firstDynamicPort = 49152
	o.conn, err = client.Listen(o.cmd.Context(), *o.socket, firstDynamicPort+rand.N[uint16](fleet.Port-firstDynamicPort))
	return err
}

// rekey makes the roster's next change.
func (o *operator) rekey(r *fleet.Roster, revoke []string, fromBackup bool) error {
	local := o.local.Fleet
	if o.hasUnknownKey(r) && !fromBackup {
		return fmt.Errorf("this directory did not make the mesh's key number %d, so its roster may be out of date: use the newest copy, "+
			"or give --from-backup, and --revoke for each node that was revoked since", local.Change)
	}
	for _, name := range revoke {
		if strings.EqualFold(name, local.Member) {
			return fmt.Errorf("%s is the local node, and could not hear the answers: revoke it through another", name)
		} else if err := r.Revoke(name); err != nil {
			return err
		}
	}
	o.roster, r.Change.Number = r, max(r.Change.Number, local.Change)
	return r.Rekey(keyfile.NewKey())
}

// hasUnknownKey reports whether the local node's change comes from another copy of the roster.
// Two copies that have each made a change give it the same number.
func (o *operator) hasUnknownKey(r *fleet.Roster) bool {
	if local := o.local.Fleet; local.Change != r.Change.Number || local.KeyNumber != local.Change {
		return local.Change > r.Change.Number
	}
	return !slices.ContainsFunc(o.local.Keys, func(k control.KeyUse) bool { return k.ID == seal.Key(r.Key).ID().String() })
}

// callRoll hands any pieces to the local node, and asks the members until all are current or the time is up.
func (o *operator) callRoll(pieces [][]byte, progress io.Writer) (*fleet.RollCall, error) {
	ctx, start := o.cmd.Context(), time.Now()
	defer context.AfterFunc(ctx, func() { o.conn.Close() })()
	now := func() proto.Time { return proto.Time(time.Since(start)) }
	var first proto.Time
	if pieces != nil {
		first = first.Add(fleet.SpreadTime)
	}
	call, err := o.roster.NewRollCall(first)
	for shown := ""; err == nil; {
		question := call.Round(now())
		line := fmt.Sprintf("key number %d: %d of %d members have it, and %d refuse older keys",
			o.roster.Change.Number, call.Count(fleet.NotStored), len(call.Reports), call.Count(fleet.Current))
		if line != shown {
			shown = line
			fmt.Fprintln(progress, line)
		}
		left := *o.timeout - time.Since(start)
		if call.Count(fleet.Current) == len(call.Reports) || left <= 0 {
			return call, nil
		}
		_ = o.conn.SetDeadline(time.Now().Add(min(left, fleet.RoundTime))) // fails only once it is closed
		err = o.send(pieces, question)
		for answer := make([]byte, proto.MaxPayload); err == nil && call.Count(fleet.Current) < len(call.Reports); {
			var n int
			if n, _, err = o.conn.ReadFrom(answer); err == nil {
				call.Take(now(), answer[:n])
			}
		}
		if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, io.ErrShortBuffer) {
			err = nil
		}
	}
	return nil, cmp.Or(context.Cause(ctx), err)
}

// send repeats the pieces in each round, since a busy node may refuse a message.
func (o *operator) send(pieces [][]byte, question []byte) error {
	to := o.conn.LocalAddr().(client.Addr)
	to.Port = fleet.Port
	for _, p := range pieces {
		if _, err := o.conn.WriteTo(p, to); err != nil {
			return err
		}
	}
	if to.Node.ID = proto.Broadcast; question == nil {
		return nil
	}
	_, err := o.conn.WriteTo(question, to)
	return err
}

// A fleetStatus is what "kimono fleet status --json" prints.
type fleetStatus struct {
	ID        string         `json:"id"`
	KeyNumber uint32         `json:"key_number"`
	Key       string         `json:"key"`
	Members   []memberStatus `json:"members"`
	Revoked   []string       `json:"revoked"`
}

type memberStatus struct {
	Name      string   `json:"name"`
	State     string   `json:"state"`
	Node      proto.ID `json:"node,omitempty"`
	KeyNumber uint32   `json:"key_number,omitempty"`
	Key       string   `json:"key,omitempty"`
}

func newFleetStatus(r *fleet.Roster, call *fleet.RollCall) fleetStatus {
	s := fleetStatus{r.Fleet().String(), r.Change.Number, seal.Key(r.Key).ID().String(), []memberStatus{}, append([]string{}, r.Revoked...)}
	for _, report := range call.Reports {
		m := memberStatus{Name: report.Name, State: report.Progress.String()}
		if report.Progress != fleet.NotHeard {
			m.Node, m.KeyNumber, m.Key = report.ID, report.Number, report.Key.String()
		}
		s.Members = append(s.Members, m)
	}
	slices.SortFunc(s.Members, func(a, b memberStatus) int { return cmp.Compare(a.Name, b.Name) })
	return s
}

func (s fleetStatus) write(w io.Writer) {
	fmt.Fprintf(w, "fleet %s has key number %d (%s)\n\nMEMBER\tSTATE\tKEY\tNODE\n", s.ID, s.KeyNumber, s.Key)
	for _, m := range s.Members {
		if m.Node == 0 {
			fmt.Fprintf(w, "%s\t%s\t-\t-\n", m.Name, m.State)
		} else {
			fmt.Fprintf(w, "%s\t%s\t%d (%s)\t%v\n", m.Name, m.State, m.KeyNumber, m.Key, m.Node)
		}
	}
	for _, name := range s.Revoked {
		fmt.Fprintf(w, "%s\trevoked\t-\t-\n", name)
	}
}
