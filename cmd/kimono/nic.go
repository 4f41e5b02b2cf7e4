package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/nic"
)

func nicCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "nic", Short: "List Wi-Fi interfaces, and join or leave an ad hoc network"}
	cmd.AddCommand(nicListCommand(), nicIBSSCommand(), nicLeaveCommand(), nicOpenCommand(), nicRemoveCommand())
	return cmd
}

// A listedRadio is an element of "kimono nic list --json".
type listedRadio struct {
	Interface string `json:"interface"`
	MAC       string `json:"mac"`
	Phy       string `json:"phy"`
	Driver    string `json:"driver"`
	Up        bool   `json:"up"`
	MTU       int    `json:"mtu"`
	CanIBSS   bool   `json:"can_ibss"`
	control.Radio
}

func nicListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the Wi-Fi interfaces, and the network that each is in", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		radios, err := listRadios()
		if err != nil {
			return err
		}
		if len(radios) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), `There is no Wi-Fi interface; see "kimono doctor".`)
		}
		return printResult(cmd, *asJSON, radios, func(w io.Writer) {
			fmt.Fprintln(w, "INTERFACE\tMAC\tPHY\tDRIVER\tCAN IBSS\tSTATE\tMTU\tMODE")
			for _, r := range radios {
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%d\t%s\n", r.Interface, r.MAC, r.Phy, cmp.Or(r.Driver, "-"),
					either(r.CanIBSS, "yes", "no"), either(r.Up, "up", "down"), r.MTU, formatRadio(&r.Radio))
			}
		})
	}
	return cmd
}

func listRadios() ([]listedRadio, error) {
	radios, err := nic.Radios()
	if err != nil && !errors.Is(err, nic.ErrNoWireless) {
		return nil, err
	}
	list := []listedRadio{}
	for _, r := range radios {
		card, err := r.Card()
		if err != nil {
			return nil, err
		}
		list = append(list, listedRadio{
			Interface: r.Name, MAC: net.HardwareAddr(r.MAC[:]).String(), Phy: card.Phy, Driver: card.Driver,
			Up: r.Up, MTU: r.MTU, CanIBSS: card.IBSS, Radio: radio.Describe(r),
		})
	}
	return list, nil
}

func nicIBSSCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ibss IFACE --ssid NAME --freq MHZ",
		Short: "Join an ad hoc network",
		Long: "Ibss puts a Wi-Fi interface in an ad hoc network, whose BSSID comes from its name, and switches\n" +
			"power saving off. To repeat it is harmless, and a failure puts the interface back as it was.",
		Example: "  sudo kimono nic ibss wlan0 --ssid swarm --freq 2412",
		Args:    cobra.MaximumNArgs(1),
	}
	flags := config.AddRadioFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := radioConfig(flags, args)
		if err != nil {
			return err
		} else if c.InterfaceName == "" || c.IBSS.SSID == "" {
			return usagef(`name an interface and a network, as in "kimono nic ibss wlan0 --ssid swarm --freq 2412"`)
		}
		if _, err := nic.Join(cmd.Context(), c.InterfaceName, c.IBSS); err != nil {
			return err
		}
		r, err := nic.FindRadio(c.InterfaceName)
		if err != nil {
			return err
		}
		if !r.In(c.IBSS.Cell()) {
			fmt.Fprintf(cmd.ErrOrStderr(), "kimono: warning: the card chose for itself: %s\n", radio.WrongCell(r, c.IBSS.Cell()))
		}
		card, err := r.Card()
		if err != nil {
			return err
		}
		for _, caveat := range card.Caveats(c.IBSS, true) {
			fmt.Fprintln(cmd.ErrOrStderr(), "kimono: warning:", caveat.Text)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", r.Name, formatRadio(new(radio.Describe(r))))
		return err
	}
	return cmd
}

// radioConfig reads the settings of a command that deals with the radio alone, and chooses the interface as a node would.
func radioConfig(flags *config.Flags, args []string) (config.Config, error) {
	c, err := flags.RadioConfig(args...)
	if err == nil {
		c.InterfaceName, err = radio.Resolve(c.InterfaceName)
	}
	return c, err
}

func nicLeaveCommand() *cobra.Command {
	return &cobra.Command{
		Use: "leave IFACE", Short: "Leave the ad hoc network, return to managed mode, and open the interface to IP", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := nic.CheckName(args[0]); err != nil {
				return usagef("interface %q: %w", args[0], err)
			}
			return leaveAndOpen(args[0])
		},
	}
}

// formatRadio quotes the SSID, which may be any bytes from the air.
func formatRadio(r *control.Radio) string {
	if r == nil {
		return "-"
	}
	text := r.Mode
	if r.SSID != "" {
		text += fmt.Sprintf(" %q (%s) at %d MHz", r.SSID, cmp.Or(r.BSSID, "no BSSID"), r.Freq)
	}
	if r.Width != 0 {
		text += fmt.Sprintf(", %d MHz wide", r.Width)
	}
	if r.TxPower != nil {
		text += fmt.Sprintf(", %d dBm", *r.TxPower)
	}
	return text
}

// writeRadio adds a Wi-Fi card's lines to a node's status.
func writeRadio(w io.Writer, l control.Link) {
	if l.Radio != nil || l.RadioNote != "" {
		fmt.Fprintf(w, "radio\t%s%s\n", formatRadio(l.Radio), inParentheses(l.RadioNote))
	}
	for _, limit := range l.RadioLimits {
		fmt.Fprintf(w, "radio limit\t%s\n", limit)
	}
	fmt.Fprintf(w, "acks\t%s%s\n", l.Acks, inParentheses(l.AcksNote))
}

func formatSignal(dBm *int) string {
	if dBm == nil {
		return "-"
	}
	return fmt.Sprintf("%d dBm", *dBm)
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
