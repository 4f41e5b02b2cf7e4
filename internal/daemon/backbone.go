package daemon

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
)

func (c *Config) checkBackbone() error {
	if c.Backbone != "" && c.Backbone == c.Interface {
		return fmt.Errorf("%s cannot be both the radio and the backbone: give --backbone a wired interface", c.Backbone)
	}
	return nil
}

// joinBackbone adds the node's backbone, if it has a use for one, to the radio's link. It closes that if it fails.
func (n *node) joinBackbone(radio link.Link) (link.Link, error) {
	if n.Backbone == "" {
		return radio, nil
	}
	if !protocols.AbilitiesOf(n.Protocol).Backbone {
		n.log.Warn("the backbone is for another protocol, and does nothing here", "protocol", n.Protocol, "fix", "add --protocol krp")
		return radio, nil
	}
	l, err := link.WithBackbone(radio, n.Backbone, n.id, n.EtherType)
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; run as root, or give the program CAP_NET_RAW", err)
	}
	if err != nil {
		radio.Close()
		return nil, fmt.Errorf("%s: %w", n.Backbone, err)
	}
	if wire, err := nic.Find(n.Backbone); err == nil && linkState(wire) != "up" {
		n.log.Warn("waiting for the backbone", "interface", n.Backbone, "state", linkState(wire))
	}
	return l, nil
}
