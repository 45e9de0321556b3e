// Session messages: those between two control planes that are encrypted as the host's packets are.
#pragma once

#include "controlplane/mesh/runtime/runtime.h"
#include "proto/ip/ipv6.h"

namespace hopstack {

// It waits for a route and a session as a packet would, and may be lost.
inline void send_session_message(Runtime& runtime, Address to, std::string_view payload) {
  Bytes packet = copy_of(bytes_of(make_ipv6_header(session_message_address(runtime.self.address()),
                                                   session_message_address(to),
                                                   kSessionMessageProtocol, payload.size())));
  append(packet, as_bytes(payload));
  runtime.order({Order::Kind::kSendPacket}, std::move(packet));
}

}  // namespace hopstack
