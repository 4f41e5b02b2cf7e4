package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/reliable"
)

func sendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "send NODE", Short: "Send standard input to a node, as one message", Args: nodeArgument,
		Long: fmt.Sprintf("Send sends up to %d bytes, and ends once they are on their way. With --reliable it sends\n"+
			"up to 1 MiB, and succeeds only when a listener at the destination has read them.", proto.MaxPayload),
		Example: "  echo hello | kimono send drone5\n  kimono send 10.77.0.5 --reliable --port 7 < plan.json",
	}
	var m client.Message
	socket, class := socketFlag(cmd), qosFlag(cmd)
	port := cmd.Flags().Uint16("port", 0, "send to port `N`")
	cmd.Flags().Uint16Var(&m.ReplyPort, "reply-port", 0, "the port `N` that the receiver sees as the source; to hlmp, the message's type")
	place := cmd.Flags().String("to", "", "the node is at `LAT,LON`, so do not look it up")
	cmd.Flags().BoolVar(&m.Reliable, "reliable", false, "deliver it exactly once, or fail")
	cmd.Flags().BoolVar(&m.Safe, "safe", false, "with the protocol hlmp, wait until the destination node confirms it, or fail")
	cmd.Flags().DurationVar(&m.Patience, "timeout", client.DefaultPatience, "give a reliable message up after this `DURATION` without progress")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if m.Patience < time.Millisecond || m.Patience > reliable.MaxPatience {
			return usagef("--timeout must be from 1ms to %v", reliable.MaxPatience)
		}
		if m.Safe && (m.Reliable || cmd.Flags().Changed("timeout")) {
			return usagef("--safe goes with neither --reliable nor --timeout: the protocol sets its limits")
		}
		if cmd.Flags().Changed("to") {
			at, err := geo.ParsePosition(*place)
			if err != nil {
				return usagef("--to: %w", err)
			}
			m.Place = &at
		}
		node, err := findNode(cmd.Context(), *socket, args[0])
		if err != nil {
			return err
		}
		if m.To, err = client.ParseAddr(node, *port); err != nil {
			return err
		}
		m.Class = proto.Class(*class)
		if m.Payload, err = readMessage(cmd.Context(), cmd.InOrStdin()); err == nil {
			err = client.Send(cmd.Context(), *socket, m)
		}
		if errors.Is(err, context.Canceled) {
			err = errors.New("interrupted")
		}
		if err != nil {
			return fmt.Errorf("sending to %s: %w", args[0], err)
		}
		return nil
	}
	return cmd
}

// readMessage reads one byte more than any message may have. Ctrl-C ends the wait for a terminal.
func readMessage(ctx context.Context, r io.Reader) ([]byte, error) {
	var message []byte
	done := make(chan error, 1)
	go func() {
		var err error
		message, err = io.ReadAll(io.LimitReader(r, reliable.MaxMessage+1))
		done <- err
	}()
	select {
	case err := <-done:
		return message, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
