// Finds the datagrams of links over UDP among the packets that cross the edge. A link that ran
// through its own mesh would look like a short cut, draw its own datagrams, and flap for ever.
// Without its control frames it stays down.
#pragma once

#include "proto/crypto/network_keys.h"
#include "proto/ip/packet.h"

namespace hopstack {

// Whether the packet carries a frame of any mesh. Its flow has to stay off the fast path.
bool carries_frame(ByteView packet);

// Whether it carries a control frame of this mesh. What `sender` says to a node's own address does
// not count, since the UDP port there refuses it.
bool is_nested_link(const IpPacket& ip, ByteView packet, Address sender, const NetworkKeys& keys);

}  // namespace hopstack
