-- A Wireshark dissector for Hopstack's frames, as docs/wire-format.md lays them out. Messages are
-- encrypted, except in what `hopstack capture` writes. There Wireshark's own protobuf dissector
-- takes them apart, if it finds the .proto files.

local hopstack = Proto("hopstack", "Hopstack")

local KINDS = {"Control", "Handshake", "Data", "Routed message",
  [7] = "Data that may be superseded", [11] = "Data that may be marked",
  [15] = "Data that has met congestion"}
local CHANNELS = {
  "Hello", "Probe", "Piece", "Path error", "Routing", "Directory", "Epochs", "Detour",
  "Heartbeat", "Introduction"}
local CHANNEL_MESSAGES = {
  "Hello", "Probe", "Piece", "PathError", false, "directory.Message", "members.Exchange",
  "DetourMessage", false, "Introduction"}
local SUBJECTS = {"Path error", "Trace", "Directory", "Uplink check", "Map query"}
local SUBJECT_MESSAGES = {
  "PathError", false, "directory.Message", "directory.UplinkCheck", "directory.MapQuery"}
local STEPS = {"Initiation", "Response"}
local PROTOCOLS = {"ssr", "cluster", "tunnel-vector", "hybrid"}
local PROTOCOL_MESSAGES = {
  "ssr.Message", "cluster.Message", "tunnel_vector.Envelope", "hybrid.Message",
}
local TAG_SIZE = 16
local SEAL_SIZE = 24
local HEADER_SIZE = 26 -- after the EtherType

local fields = {
  link_label = ProtoField.uint16("hopstack.link_label", "The receiver's label for the link"),
  version = ProtoField.uint8("hopstack.version", "Version"),
  whole_path = ProtoField.bool("hopstack.whole_path", "The source wrote the whole path",
    8, nil, 0x10),
  detoured = ProtoField.bool("hopstack.detoured", "It has taken a detour", 8, nil, 0x20),
  salvages = ProtoField.uint8("hopstack.salvages", "Times salvaged", base.DEC, nil, 0xc0),
  kind = ProtoField.uint8("hopstack.kind", "Kind", base.DEC, KINDS, 0x0f),
  hop_limit = ProtoField.uint16("hopstack.hop_limit", "Hop limit"),
  cursor = ProtoField.uint8("hopstack.cursor", "Labels used"),
  label_count = ProtoField.uint8("hopstack.label_count", "Labels"),
  payload_size = ProtoField.uint16("hopstack.payload_size", "Payload size"),
  flow_hash = ProtoField.uint16("hopstack.flow_hash", "Flow hash", base.HEX),
  source = ProtoField.ipv6("hopstack.source", "Source"),
  destination = ProtoField.ipv6("hopstack.destination", "Destination"),
  way_back = ProtoField.uint16("hopstack.way_back", "Label that leads back"),
  label = ProtoField.uint16("hopstack.label", "Label"),
  channel = ProtoField.uint8("hopstack.channel", "Channel", base.DEC, CHANNELS),
  box = ProtoField.uint8("hopstack.box", "Box"),
  incarnation = ProtoField.uint64("hopstack.incarnation", "Incarnation", base.HEX),
  counter = ProtoField.uint64("hopstack.counter", "Counter"),
  step = ProtoField.uint8("hopstack.step", "Step", base.DEC, STEPS),
  session = ProtoField.uint32("hopstack.session", "Session", base.HEX),
  subject = ProtoField.uint8("hopstack.subject", "Subject", base.DEC, SUBJECTS),
  nonce = ProtoField.bytes("hopstack.nonce", "Nonce"),
  encrypted = ProtoField.bytes("hopstack.encrypted", "Encrypted"),
  bytes = ProtoField.bytes("hopstack.bytes", "Content"),
  tag = ProtoField.bytes("hopstack.tag", "Tag"),
}
hopstack.fields = fields

local choices = {}
for index, name in ipairs(PROTOCOLS) do choices[index] = {index, name, index} end
hopstack.prefs.routing = Pref.enum("Routing protocol", 1, "The mesh's routing.protocol",
  choices, false)

local protobuf = Dissector.get("protobuf")

local function add_message(tree, pinfo, range, name)
  if not name then return tree:add(fields.bytes, range) end
  pinfo.private["pb_msg_type"] = "message,hopstack.wire." .. name
  protobuf:call(range:tvb(), pinfo, tree)
end

local function add_address(tree, field, range)
  local bytes = ByteArray.new("fd") .. range:bytes() .. ByteArray.new("0000000000000001")
  local address = Address.ipv6((bytes:tohex():gsub("....", "%0:"):sub(1, -2)))
  tree:add(field, range, address)
  return address
end

-- For each kind: the size of its own header, and a function that adds that header and the body
-- after it, and returns the frame's summary.
local PAYLOADS = {
  {18, function(tree, pinfo, head, body)
    local channel = head(0, 1):uint()
    tree:add(fields.channel, head(0, 1))
    tree:add(fields.box, head(1, 1))
    tree:add(fields.incarnation, head(2, 8))
    tree:add(fields.counter, head(10, 8))
    local routing = PROTOCOL_MESSAGES[hopstack.prefs.routing]
    if body then
      add_message(tree, pinfo, body, channel == 5 and routing or CHANNEL_MESSAGES[channel])
    end
    return CHANNELS[channel]
  end},
  {21, function(tree, pinfo, head, body)
    tree:add(fields.step, head(0, 1))
    tree:add(fields.session, head(1, 4))
    tree:add(fields.nonce, head(5))
    if body then add_message(tree, pinfo, body) end
    return STEPS[head(0, 1):uint()]
  end},
  {12, function(tree, pinfo, head, body)
    tree:add(fields.session, head(0, 4))
    tree:add(fields.counter, head(4, 8))
    if body then add_message(tree, pinfo, body) end
    return body and string.format("Data, %d bytes", body:len()) or "Keepalive"
  end},
  {17, function(tree, pinfo, head, body)
    local subject = head(0, 1):uint()
    tree:add(fields.subject, head(0, 1))
    tree:add(fields.nonce, head(1))
    if body then add_message(tree, pinfo, body, SUBJECT_MESSAGES[subject]) end
    return SUBJECTS[subject]
  end},
}

-- `frame` begins after the EtherType. Returns its size, or zero if it is not a whole frame.
function hopstack.dissector(frame, pinfo, root)
  if frame:len() < HEADER_SIZE or frame(2, 1):uint() ~= 2 then return 0 end
  local kind, cursor, count = frame(3, 1):uint() % 16, frame(6, 1):uint(), frame(7, 1):uint()
  local payload, payload_size = HEADER_SIZE + 2 * count, frame(8, 2):uint()
  if payload + payload_size > frame:len() then return 0 end

  local tree = root:add(hopstack, frame(0, payload + payload_size))
  tree:add(fields.link_label, frame(0, 2))
  tree:add(fields.version, frame(2, 1))
  tree:add(fields.whole_path, frame(3, 1))
  tree:add(fields.detoured, frame(3, 1))
  tree:add(fields.salvages, frame(3, 1))
  tree:add(fields.kind, frame(3, 1))
  tree:add(fields.hop_limit, frame(4, 2))
  tree:add(fields.cursor, frame(6, 1))
  tree:add(fields.label_count, frame(7, 1))
  tree:add(fields.payload_size, frame(8, 2))
  tree:add(fields.flow_hash, frame(10, 2))
  pinfo.src = add_address(tree, fields.source, frame(12, 7))
  if kind ~= 1 then pinfo.dst = add_address(tree, fields.destination, frame(19, 7)) end
  for slot = 0, count - 1 do
    tree:add(slot < cursor and fields.way_back or fields.label, frame(HEADER_SIZE + 2 * slot, 2))
  end

  local summary
  local is_data = kind % 4 == 3
  local layout = PAYLOADS[is_data and 3 or kind]
  local tag_size = is_data and TAG_SIZE or SEAL_SIZE
  if layout and payload_size >= layout[1] + tag_size then
    local head_size, add_payload = table.unpack(layout)
    local body_size = payload_size - head_size - tag_size
    local body = body_size > 0 and frame(payload + head_size, body_size) or nil
    local tag = frame(payload + payload_size - tag_size, tag_size)
    -- A frame that has been opened has nothing but zeros for its seal.
    local is_sealed = not is_data and tag:bytes():tohex():find("[^0]") ~= nil
    summary = add_payload(tree, pinfo, frame(payload, head_size), not is_sealed and body or nil)
    if is_sealed and body then tree:add(fields.encrypted, body) end
    tree:add(fields.tag, tag)
  end
  pinfo.cols.protocol = "Hopstack"
  pinfo.cols.info = summary or KINDS[kind] or "Unknown kind"
  return payload + payload_size
end

-- A datagram holds frames from their EtherType on: one, or several in a train that is still whole.
local datagram = Proto("hopstack_udp", "Hopstack over UDP")
function datagram.dissector(bytes, pinfo, root)
  local at = 0
  while bytes:len() > at + 2 and bytes(at, 2):uint() == 0x88b5 do
    local size = hopstack.dissector:call(bytes(at + 2):tvb(), pinfo, root)
    if size == 0 then break end
    at = at + 2 + size
  end
  return at
end

DissectorTable.get("ethertype"):add(0x88b5, hopstack)
DissectorTable.get("udp.port"):add(4677, datagram)
