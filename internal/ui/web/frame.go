package web

// A Frame is all that the page shows at one instant. It is the page's own format, and no promise to
// other programs; page/types.js repeats it for the type checker. Places are metres east and north
// of Origin, and angles are degrees clockwise from north.
type Frame struct {
	Title  string  `json:"title"`
	Epoch  int64   `json:"epoch"` // changes when what the page remembers of packets no longer holds
	Origin *Origin `json:"origin,omitempty"`
	Nodes  []Node  `json:"nodes,omitempty"`
	Links  []Link  `json:"links,omitempty"`
	Panes  []Pane  `json:"panes"`
	Alerts []Alert `json:"alerts,omitempty"`
	Sim    *Sim    `json:"sim,omitempty"` // nil on a live map
}

// An Origin is the map's zero. A Frame has none when no node knows where it is.
type Origin struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// A Key names a node for as long as it is on the map. It has at most 53 bits, as JavaScript's numbers do.
type Key int64

// A Node is a mark on the map.
type Node struct {
	Key     Key     `json:"key"`
	Name    string  `json:"name"`
	Address string  `json:"address"`
	X       float64 `json:"x"`
	Y       float64 `json:"y"`
	Speed   float64 `json:"speed"` // metres a second
	Bearing float64 `json:"bearing"`
	Home    bool    `json:"home,omitempty"`    // the sink, or the node that serves the page
	Down    bool    `json:"down,omitempty"`    // destroyed, or silent
	Wired   bool    `json:"wired,omitempty"`   // it is on the backbone
	Guessed bool    `json:"guessed,omitempty"` // it has no fix, and is drawn near its neighbours

	// The columns of a live map's table.
	Age     string `json:"age,omitempty"`
	Fix     string `json:"fix,omitempty"`
	Traffic string `json:"traffic,omitempty"`
}

// A Link joins two nodes.
type Link struct {
	A       Key     `json:"a"`
	B       Key     `json:"b"`
	Quality float64 `json:"quality,omitempty"` // from 0 to 1; zero for unknown
	Weak    bool    `json:"weak,omitempty"`    // only one end knows of it
}

// An Alert is a node that needs the operator's attention.
type Alert struct {
	Key   Key    `json:"key"`
	Brief string `json:"brief"` // for the map
	Text  string `json:"text"`
}

// A Pane is one protocol's view of the nodes.
type Pane struct {
	Protocol string   `json:"protocol"`
	Figures  []Row    `json:"figures,omitempty"`
	Kinds    []Kind   `json:"kinds,omitempty"`
	Drops    []Row    `json:"drops,omitempty"`
	Roles    []Role   `json:"roles,omitempty"`
	Links    []Link   `json:"links,omitempty"`   // as the nodes believe them, if the Query asks
	Beacons  []Key    `json:"beacons,omitempty"` // the nodes that have just broadcast a control frame
	Packets  []Packet `json:"packets,omitempty"`
	Searches []Search `json:"searches,omitempty"`
	Belief   *Belief  `json:"belief,omitempty"` // of the Query's node
}

// A Kind is the figures of one kind of traffic.
type Kind struct {
	Name    string `json:"name"`
	Figures []Row  `json:"figures"`
}

// A Row is a line of text in a table.
type Row struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Note  string `json:"note,omitempty"`
}

// A Role is a node's function in its protocol, and the gateway whose zone it is in.
type Role struct {
	Key  Key    `json:"key"`
	Name string `json:"name,omitempty"`
	Zone *Key   `json:"zone,omitempty"`
}

// A Packet is one packet's story so far.
type Packet struct {
	Number int    `json:"number"`
	From   Key    `json:"from"`
	To     Key    `json:"to"`
	At     Key    `json:"at"`    // the node where the story has come to
	State  string `json:"state"` // "moving", "held", "delivered" or "dropped"
	Hops   []Hop  `json:"hops,omitempty"`
	Story  []Row  `json:"story,omitempty"` // of the Query's packet
}

// A Hop is a frame that went from one node to another.
type Hop struct {
	From Key    `json:"from"`
	To   Key    `json:"to"`
	Step int    `json:"step"`           // hops with one step are shown together, as those of a flood are
	Mode string `json:"mode,omitempty"` // a proto.Mode
	Lost bool   `json:"lost,omitempty"`

	Ends *[2][2]float64 `json:"ends,omitempty"` // where the two nodes were then; only in the Query's packet
}

// A Search is the spread of a route request, or of a look-up of a node's place.
type Search struct {
	Number int   `json:"number"`
	From   Key   `json:"from"`
	Hops   []Hop `json:"hops,omitempty"`
}

// A Belief is what one node holds to be true.
type Belief struct {
	Key       Key        `json:"key"`
	Range     float64    `json:"range"`
	Facts     []Row      `json:"facts,omitempty"`
	Neighbors []Neighbor `json:"neighbors,omitempty"`
}

// A Neighbor is a node that another believes in, or should.
type Neighbor struct {
	Key     Key         `json:"key"`
	Name    string      `json:"name"`
	Kind    string      `json:"kind"` // "heard", "predicted", "far", or "missed" for a true link that it does not know
	Wrong   bool        `json:"wrong,omitempty"`
	Planar  bool        `json:"planar,omitempty"`
	At      *[2]float64 `json:"at,omitempty"` // where it is believed to be
	Remarks string      `json:"remarks"`
}

// Sim is the state of the simulator's controls.
type Sim struct {
	State    string     `json:"state"` // "running", "paused" or "stopped"
	Note     string     `json:"note,omitempty"`
	Time     float64    `json:"time"`  // seconds
	Speed    float64    `json:"speed"` // times real time, as asked for
	Area     [2]float64 `json:"area"`
	Settings []Setting  `json:"settings"`
	Chart    Chart      `json:"chart"`
}

// A Setting is a field of the form.
type Setting struct {
	Group   string   `json:"group"`
	Name    string   `json:"name"`
	Label   string   `json:"label"`
	Value   string   `json:"value"`
	Choices []string `json:"choices,omitempty"`
}

// A Chart is shares of the packets sent, second by second. A share below zero is a gap.
type Chart struct {
	From        int         `json:"from"` // the first second
	Ceiling     []float64   `json:"ceiling,omitempty"`
	CeilingHeld []float64   `json:"ceilingHeld,omitempty"`
	Delivery    [][]float64 `json:"delivery,omitempty"` // by pane
}

// A Query is what one page wants to see more of.
type Query struct {
	Node    Key // or None
	Packet  int // or None
	Quality bool
}

// None is the Node or Packet of a Query that has none.
const None = -1

// A Command is something that the user did.
type Command struct {
	Do    string  `json:"do"`
	Node  Key     `json:"node"`
	Name  string  `json:"name"`
	Value string  `json:"value"`
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
}
