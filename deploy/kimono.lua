-- A Wireshark dissector for KimonoNet. docs/reference/wire.md has the layouts.
-- Use it with "wireshark -X lua_script:kimono.lua", or copy it to the personal Lua plugins folder.

local kimono = Proto("kimono", "KimonoNet")

local types = {
  [0] = "Data", [1] = "Beacon", [2] = "Acknowledgement",
  [3] = "Sealed", [4] = "Sealed head", [5] = "Sealed tail", [6] = "Sealed greeting",
  [7] = "Key piece", [8] = "Key summary",
  [16] = "Routed data", [17] = "AODV", [18] = "k-SPR hello",
  [24] = "KRP beacon", [25] = "KRP post", [26] = "KRP page", [27] = "KRP name", [32] = "HLMP",
}
local services = {
  [0] = "Message", [1] = "IP", [2] = "Echo", [3] = "Trace", [4] = "Reply", [5] = "Routing", [6] = "Reliable", [7] = "Survey",
  [8] = "Bundle",
}
local PERIMETER, SERVICE_IP, ROUTED_DATA, AODV = 2, 1, 16, 17

local f = {
  version = ProtoField.uint8("kimono.version", "Version"),
  type = ProtoField.uint8("kimono.type", "Type", base.DEC, types),
  forwarder = ProtoField.ether("kimono.forwarder", "Next hop"),
  sender = ProtoField.ether("kimono.sender", "Previous hop"),
  mode = ProtoField.uint8("kimono.mode", "Mode", base.DEC, { [1] = "Greedy", [PERIMETER] = "Perimeter" }),
  length = ProtoField.uint16("kimono.length", "Length"),
  class = ProtoField.uint8("kimono.class", "Class", base.DEC, { [2] = "Communication", [3] = "Regular" }),
  crc = ProtoField.uint32("kimono.crc", "CRC", base.HEX),
  payload = ProtoField.bytes("kimono.payload", "Payload"),
  count = ProtoField.uint16("kimono.count", "Count"),
  token = ProtoField.uint32("kimono.token", "Token", base.HEX),
  flags = ProtoField.uint8("kimono.flags", "Flags", base.HEX, nil, 0x3f),
  service = ProtoField.uint8("kimono.service", "Service", base.DEC, services),
  hop_limit = ProtoField.uint16("kimono.hop_limit", "Hop limit"),
  port = ProtoField.uint16("kimono.port", "Port"),
  source_port = ProtoField.uint16("kimono.source_port", "Source port"),
  sequence = ProtoField.uint32("kimono.sequence", "Sequence number"),
  interval = ProtoField.double("kimono.interval", "Interval (s)"),
  option = ProtoField.bytes("kimono.option", "Option"),
  key = ProtoField.uint16("kimono.key", "Key", base.HEX),
  counter = ProtoField.uint32("kimono.counter", "Counter"),
  fleet = ProtoField.uint32("kimono.fleet", "Fleet", base.HEX),
  change = ProtoField.uint32("kimono.change", "Change of key"),
}

-- Each role has fields of its own, such as kimono.src.lat.
for role, label in pairs({ src = "Source", dst = "Destination", report = "Report", tour = "Tour" }) do
  local name = "kimono." .. role
  f[role] = ProtoField.ether(name, label)
  f[role .. ".lon"] = ProtoField.double(name .. ".lon", "Longitude")
  f[role .. ".lat"] = ProtoField.double(name .. ".lat", "Latitude")
  f[role .. ".accuracy"] = ProtoField.float(name .. ".accuracy", "Accuracy (m)")
  f[role .. ".time"] = ProtoField.uint32(name .. ".time", "Time (Unix seconds)")
  f[role .. ".speed"] = ProtoField.float(name .. ".speed", "Speed (m/s)")
  f[role .. ".bearing"] = ProtoField.float(name .. ".bearing", "Bearing (radians)")
end
kimono.fields = f

local malformed = ProtoExpert.new("kimono.malformed", "Malformed frame", expert.group.MALFORMED, expert.severity.ERROR)
kimono.experts = { malformed }

local ip = Dissector.get("ip") -- which passes IPv6 on

---@param tree TreeItem
---@param role string
---@param b TvbRange a location
local function location(tree, role, b)
  tree:add(f[role .. ".lon"], b:range(0, 8))
  tree:add(f[role .. ".lat"], b:range(8, 8))
  tree:add(f[role .. ".accuracy"], b:range(16, 4))
  tree:add(f[role .. ".time"], b:range(20, 4))
end

---@param tree TreeItem
---@param role string
---@param b TvbRange an ID, a location and perhaps a vector
local function node(tree, role, b)
  local item = tree:add(f[role], b:range(0, 6))
  location(item, role, b:range(8, 24))
  if b:len() == 40 then
    item:add(f[role .. ".speed"], b:range(32, 4))
    item:add(f[role .. ".bearing"], b:range(36, 4))
  end
end

---Adds the trailer's envelope and options, and returns its subtree and fixed fields, if there is one.
---@param tree TreeItem
---@param tvb Tvb
---@param at integer
---@param fixed integer the size of its fixed fields
---@return TreeItem?, TvbRange?
local function trailer(tree, tvb, at, fixed)
  if at + 2 > tvb:len() or tvb(at, 1):bitfield(0, 2) ~= 1 then return end
  local last = at + 4 * tvb(at + 1, 1):uint() - 4
  local item = tree:add(tvb(at, last + 4 - at), "Trailer")
  item:add(f.flags, tvb(at, 1))
  local option = at + 2 + fixed
  while option < last and tvb(option, 1):uint() ~= 0 do
    local size = 2 + tvb(option + 1, 1):uint()
    item:add(f.option, tvb(option, size))
    option = option + size
  end
  item:add(f.crc, tvb(last, 4))
  return item, tvb(at + 2, fixed)
end

---@param tree TreeItem
---@param tvb Tvb
---@param java boolean
---@return TvbRange? packet the IP packet inside
local function data(tree, tvb, java)
  node(tree, "src", tvb(4, 40))
  node(tree, "dst", tvb(44, 32))
  tree:add(f.forwarder, tvb(76, 6))
  tree:add(f.mode, tvb(84, 1))
  tree:add(f.length, tvb(85, 2))
  tree:add(f.class, tvb(87, 1))
  tree:add(f.crc, tvb(88, 4))
  local touring, length = tvb(84, 1):uint() == PERIMETER, tvb(85, 2):uint()
  for i, label in ipairs(touring and { "Tour began", "Face entered", "First edge from", "First edge to" } or {}) do
    location(tree:add(tvb(68 + 24 * i, 24), label), "tour", tvb(68 + 24 * i, 24))
  end
  local at = (touring or java) and 188 or 92
  local payload = length > 0 and tvb(at, length) or nil
  if payload then tree:add(f.payload, payload) end
  local item, b = trailer(tree, tvb, at + length, 10)
  if not item then return end
  item:add(f.service, b:range(0, 1), b:bitfield(0, 4))
  item:add(f.hop_limit, b:range(0, 2), b:bitfield(4, 12))
  item:add(f.port, b:range(2, 2))
  item:add(f.source_port, b:range(4, 2))
  item:add(f.sequence, b:range(6, 4))
  return b:bitfield(0, 4) == SERVICE_IP and payload or nil
end

---@param tree TreeItem
---@param tvb Tvb
---@param java boolean
local function beacon(tree, tvb, java)
  local count, at = tvb(44, java and 2 or 1), java and 46 or 48
  node(tree, "src", tvb(4, 40))
  tree:add(f.count, count)
  for _ = 1, count:uint() do
    node(tree, "report", tvb(at, 40))
    at = at + 40
  end
  tree:add(f.crc, tvb(java and at + 6 or at, 4))
  if java then return end
  local item, b = trailer(tree, tvb, at + 4, 2)
  if item then item:add(f.interval, b, b:uint() / 100) end
end

---@param tree TreeItem
---@param tvb Tvb
local function ack(tree, tvb)
  node(tree, "src", tvb(4, 40))
  tree:add(f.forwarder, tvb(44, 6))
  tree:add(f.count, tvb(52, 1))
  local count = tvb(52, 1):uint()
  for i = 1, count do tree:add(f.token, tvb(52 + 4 * i, 4)) end
  tree:add(f.crc, tvb(56 + 4 * count, 4))
end

---@param tree TreeItem
---@param tvb Tvb
local function sealed(tree, tvb)
  tree:add(f.key, tvb(4, 2))
  tree:add(f.length, tvb(6, 2))
  tree:add(f.forwarder, tvb(8, 6))
  tree:add(f.sender, tvb(14, 6))
  tree:add(f.counter, tvb(34, 4))
  tree:add(f.payload, tvb(38, tvb(6, 2):uint() + 16))
end

---@param tree TreeItem
---@param tvb Tvb
local function key_change(tree, tvb)
  tree:add(f.fleet, tvb(4, 4))
  tree:add(f.change, tvb(8, 4))
end

---@param tree TreeItem
---@param tvb Tvb
---@return TvbRange? packet the IP packet inside
local function routed(tree, tvb)
  local kind, body = tvb(3, 1):uint(), tvb(18, tvb(4, 2):uint())
  tree:add(f.length, tvb(4, 2))
  tree:add(f.forwarder, tvb(6, 6))
  tree:add(f.sender, tvb(12, 6))
  tree:add(f.crc, tvb(18 + body:len(), 4))
  if kind ~= ROUTED_DATA then
    tree:add(f.payload, body)
    return kind == AODV and body or nil
  end
  local last = body:range(22, 1)
  tree:add(f.src, body:range(0, 6))
  tree:add(f.dst, body:range(6, 6))
  tree:add(f.sequence, body:range(12, 4))
  tree:add(f.port, body:range(16, 2))
  tree:add(f.source_port, body:range(18, 2))
  tree:add(f.hop_limit, body:range(20, 1))
  tree:add(f.class, last, last:bitfield(0, 4))
  tree:add(f.service, last, last:bitfield(4, 4))
  if body:len() == 23 then return end
  tree:add(f.payload, body:range(23))
  return last:bitfield(4, 4) == SERVICE_IP and body:range(23) or nil
end

---@param tvb Tvb
---@param pinfo Pinfo
---@param root TreeItem
---@return integer taken
function kimono.dissector(tvb, pinfo, root)
  if tvb:len() < 4 or tvb(0, 3):uint() ~= 0xbec001 then return 0 end
  local kind, tree = tvb(3, 1):uint(), root:add(kimono, tvb())
  -- Our own UDP link ends each datagram with a mark. The Java prototype does not.
  local java = pinfo.dst_port ~= 0 and tvb(tvb:len() - 4):raw() ~= "KMNO"
  pinfo.cols.protocol = "KimonoNet"
  pinfo.cols.info = (types[kind] or "Type " .. kind) .. (java and " (Java dialect)" or "")
  tree:add(f.version, tvb(2, 1))
  tree:add(f.type, tvb(3, 1))
  local read = ({ [0] = data, beacon, ack, [7] = key_change, [8] = key_change })[kind]
    or kind < ROUTED_DATA and sealed or routed
  local whole, packet = pcall(read, tree, tvb, java)
  if not whole then
    tree:add_proto_expert_info(malformed, "The frame is shorter than its lengths say")
  elseif packet then
    ip:call(packet:tvb(), pinfo, root)
  end
  return tvb:len()
end

DissectorTable.get("ethertype"):add(0x88b5, kimono)
for port = 5000, 5002 do DissectorTable.get("udp.port"):add(port, kimono) end
