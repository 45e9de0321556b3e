// Turns the host's IP packets into encrypted frames and back, in place. It owns the sessions'
// counters, so only one lcore may use its edge.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/edge/ip_packet.h"
#include "dataplane/edge/reassembly.h"
#include "dataplane/reporter.h"
#include "dataplane/tables.h"

namespace hopstack {

class Edge {
 public:
  Edge(Outlet& outlet, Reporter& reporter, DropCounters& drops, size_t reassembly_slots)
      : outlet_(outlet), reporter_(reporter), drops_(drops), reassembly_(reassembly_slots, drops) {}

  // True if the packet has become a frame, still without labels. A packet that must be split goes
  // to `send_fragment` instead, frame by frame.
  bool encapsulate(Time now, const Tables& tables, Buffer& packet,
                   absl::FunctionRef<void(Buffer&)> send_fragment);

  // Makes `empty` a frame that carries nothing. False without a session.
  bool make_keepalive(const Tables& tables, Address peer, Buffer& empty);

  void decapsulate(Time now, const Tables& tables, Buffer& frame);

  // Drops the host's packet, and tells the host why.
  void reject(Time now, const Tables& tables, ByteView packet, Drop reason, size_t mtu = 0);

 private:
  bool seal(Address self, Session& session, uint16_t flow_hash, Buffer& plaintext);
  void fragment(Address self, Session& session, uint16_t flow_hash, ByteView packet, size_t room,
                absl::FunctionRef<void(Buffer&)> send);
  void deliver(Time now, const Tables& tables, const Session& session, ByteSpan packet);
  void report_use(Time now, Report::Kind kind, const Session& session, Time& last_reported);

  Outlet& outlet_;
  Reporter& reporter_;
  DropCounters& drops_;
  Reassembly reassembly_;
  TokenBucket icmp_errors_{200, 200};
};

}  // namespace hopstack
