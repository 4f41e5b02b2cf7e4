package scenario

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strings"

	"github.com/kimononet/kimono/proto"
)

// KindName is the kind of traffic that the packet is reported under: its flow's, or else its class.
func (p Packet) KindName() string {
	if p.Class == proto.Communication {
		return cmp.Or(p.Kind, "communication")
	}
	return cmp.Or(p.Kind, "regular")
}

// firstPort is that of the first flow. Those below it are the well-known ones.
const firstPort = 1024

// port is that of a flow, by its number. Ports repeat only after 64,512 flows.
func port(flow int) uint16 { return uint16(firstPort + flow%(math.MaxUint16+1-firstPort)) }

// kindName is the name of a kind of traffic, as a setting.
type kindName struct{ field *string }

var kindPattern = regexp.MustCompile(`^[a-z0-9_-]{1,24}$`)

func (k kindName) String() string { return *k.field }

func (k kindName) Set(text string) error {
	if text = strings.ToLower(text); !kindPattern.MatchString(text) {
		return errors.New("must be a name of up to 24 letters, digits, dashes and underscores, such as video")
	}
	*k.field = text
	return nil
}
