# ns-2's AODV on 802.11 at 2 Mb/s, with a range of 250 m. It prints its trace.
# Arguments: nodes, width, height, seconds, the movement file, the traffic file, and stock or matched.
lassign $argv nodes width height seconds movement traffic radio

Mac/802_11 set dataRate_ 2Mb
if {$radio eq "matched"} {
	# As our dcf channel: one range for all purposes, no capture and no RTS/CTS.
	Phy/WirelessPhy set CSThresh_ [Phy/WirelessPhy set RXThresh_]
	Phy/WirelessPhy set CPThresh_ 1e9
	Mac/802_11 set RTSThreshold_ 3000
	Mac/802_11 set basicRate_ 2Mb
}

set ns_ [new Simulator]
$ns_ trace-all stdout
set field [new Topography]
$field load_flatgrid [expr {$width + 1}] [expr {$height + 1}]
create-god $nodes
$ns_ node-config -adhocRouting AODV -llType LL -macType Mac/802_11 \
	-ifqType Queue/DropTail/PriQueue -ifqLen 50 -antType Antenna/OmniAntenna \
	-propType Propagation/TwoRayGround -phyType Phy/WirelessPhy -channel [new Channel/WirelessChannel] \
	-topoInstance $field -agentTrace ON -routerTrace ON -macTrace OFF -movementTrace OFF
for {set i 0} {$i < $nodes} {incr i} {
	set node_($i) [$ns_ node]
	$node_($i) random-motion 0
}

# Each line of the traffic file calls this. The packet is CBR, for ns-2's AODV ignores the failure of a plain UDP one.
proc packet {time from to size} {
	global ns_ node_ udp
	if {![info exists udp($from,$to)]} {
		$ns_ attach-agent $node_($from) [set udp($from,$to) [new Agent/UDP]]
		$ns_ attach-agent $node_($to) [set sink [new Agent/Null]]
		$ns_ connect $udp($from,$to) $sink
	}
	set cbr [new Application/Traffic/CBR]
	$cbr attach-agent $udp($from,$to)
	$cbr set packetSize_ $size
	$cbr set maxpkts_ 1
	$ns_ at $time "$cbr start"
}

source $movement
source $traffic
$ns_ at $seconds "$ns_ flush-trace; $ns_ halt"
$ns_ run
