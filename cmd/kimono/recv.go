package main

import (
	"io"
	"net"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto/reliable"
)

func recvCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "recv", Short: "Write the messages that come to a port to standard output, raw", Args: cobra.NoArgs}
	socket := socketFlag(cmd)
	port := cmd.Flags().Uint16("port", 0, "listen on port `N`")
	count := cmd.Flags().Uint("count", 0, "end after `N` messages; 0 goes on until Ctrl-C")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		conn, err := client.Listen(cmd.Context(), *socket, *port)
		if err != nil {
			return err
		}
		defer conn.Close()
		done := make(chan error, 1)
		go func() { done <- copyMessages(cmd.OutOrStdout(), conn, *count) }() // so that Ctrl-C works while a write to a full pipe blocks
		select {
		case err := <-done:
			return err
		case <-cmd.Context().Done():
			return nil
		}
	}
	return cmd
}

func copyMessages(w io.Writer, conn net.PacketConn, count uint) error {
	message := make([]byte, reliable.MaxMessage)
	for got := uint(0); count == 0 || got < count; got++ {
		n, _, err := conn.ReadFrom(message)
		if err != nil {
			return err
		}
		if _, err := w.Write(message[:n]); err != nil {
			return err
		}
	}
	return nil
}
