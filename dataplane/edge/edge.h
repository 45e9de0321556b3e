// Turns IP packets into encrypted frames and back, in place. Each lcore has one.
//
// The cipher is a step of its own on the way out, and the checks of addresses on the way in, so
// that a burst can take each step together and the fast path can leave the checks out.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/edge/flow.h"
#include "dataplane/edge/reassembly.h"
#include "dataplane/forward/reporter.h"
#include "dataplane/forward/tables.h"

namespace hopstack {

// An lcore's place among all of them.
struct LcoreRank {
  unsigned index = 0;
  unsigned count = 1;

  // The one that a frame is dealt to, and that decrypts it. Its flow hash is authenticated, so a
  // replay goes to the same lcore, and each can have replay windows of its own.
  unsigned lcore_for(const FrameHeader& frame) const {
    return count == 1 ? 0 : frame.flow_hash.get() % count;
  }
};

inline size_t room_on(const RouteEntry& route, size_t payload_limit) {
  return plaintext_room(route.mtu, route.label_count(), payload_limit);
}

// How packets get to a peer at present. It is good for as long as the tables are.
struct Outbound {
  // Nothing if the route or the session is missing.
  static std::optional<Outbound> to(Address peer, const Tables& tables) {
    const RouteEntry* route = tables.route(peer);
    Session* session = tables.session_to(peer);
    if (route == nullptr || session == nullptr) return std::nullopt;
    return Outbound{session, route, room_on(*route, tables.payload_limit(peer))};
  }

  Session* session;
  const RouteEntry* route;
  size_t room;  // for a packet in one frame
};

// Encrypts a frame that Edge::encapsulate() has made.
inline void seal(const Session& session, const Buffer& frame) {
  const FrameHeader& header = frame.header();
  const ByteSpan payload = frame.bytes().subspan(header.payload_offset());
  const auto& fields = *reinterpret_cast<const SessionHeader*>(payload.data());
  session.send_key.seal(fields.counter.get(), header.end_to_end_fields(),
                        payload.subspan(sizeof(SessionHeader)));
}

// The peer to which the host may send such a packet, if there is one.
std::optional<Address> peer_for(const IpAddress& source, const IpAddress& destination,
                                const Tables& tables);
// Between the edges, IPv4 packets name the two nodes themselves by addresses that no host can have.
inline constexpr uint32_t kSendingNode = 1;
inline constexpr uint32_t kReceivingNode = 2;
inline bool stands_for_a_node(const IpAddress& address) {
  return is_ipv4(address) && ipv4_of(address) <= kReceivingNode;
}
// The tuple of a packet from the host, as it travels through the session.
FiveTuple on_the_wire(FiveTuple tuple, const Session& session, const Tables& tables);

class Edge {
 public:
  // A packet's way to a peer, once it has passed the checks.
  struct Accepted {
    Outbound outbound;
    uint16_t flow_hash;
  };

  Edge(PacketSink& sink, Reporter& reporter, Counters& counters, size_t reassembly_slots,
       LcoreRank lcore)
      : sink_(sink),
        reporter_(reporter),
        counters_(counters),
        reassembly_(reassembly_slots, counters),
        lcore_(lcore) {}

  // Checks a packet of the host's, and gets it ready for encapsulate(). A packet that must be split
  // goes to `send_fragment` instead, in sealed frames.
  std::optional<Accepted> accept(Time now, const Tables& tables, Buffer& packet,
                                 absl::FunctionRef<void(Buffer&)> send_fragment);
  // Makes the packet a frame with its route's labels, still in the clear. False if it is dropped.
  bool encapsulate(Time now, const Tables& tables, const Accepted& accepted, Buffer& packet);
  // Makes `empty` a sealed frame that carries nothing. False without a session.
  bool make_keepalive(const Tables& tables, Address peer, Buffer& empty);
  // The same for a ProbeOrder, which becomes its probe.
  bool make_probe(const Tables& tables, Address peer, Buffer& order);

  // Leaves the packet of a data frame in the buffer, and returns its session. Null if that leaves
  // nothing more to do. The answer to a probe goes to `send_answer`, as a sealed frame.
  const Session* decapsulate(Time now, const Tables& tables, Buffer& frame,
                             absl::FunctionRef<void(Buffer&)> send_answer);
  // True if such a packet may go to the host, for which it is then ready.
  bool admit(Time now, const Tables& tables, Address peer, GuestNumber guest, ByteSpan packet);

  // Drops the host's packet, and tells the host why.
  void reject(Time now, const Tables& tables, ByteView packet, Drop reason);

 private:
  using PathLabels = std::span<const BigEndian<Label>>;

  // Returns the first of `count` counters in a row, which no other frame gets.
  uint64_t take_counters(Session& session, size_t count) const;
  bool add_headers(Address self, const Session& session, uint64_t counter, uint16_t flow_hash,
                   PathLabels labels, Buffer& plaintext);
  void fragment(Time now, Address self, const Accepted& accepted, ByteView packet,
                absl::FunctionRef<void(Buffer&)> send);
  bool seal_probe(Address self, Session& session, uint16_t flow_hash, PathLabels path,
                  Buffer& probe);
  [[gnu::noinline]] void take_probe(Time now, Address self, Session& session,
                                    const FrameHeader& header, ByteView text,
                                    absl::FunctionRef<void(Buffer&)> send_answer);
  bool refuses_as_nested(Time now, const Tables& tables, Address sender, const IpPacket& ip,
                         ByteView packet);
  void send_error(Time now, const Tables& tables, ByteView packet, Drop reason, size_t mtu);
  Session::Sender& sender_of(Session& session) const {
    const size_t count = session.senders.size();
    return session.senders[lcore_.index < count ? lcore_.index : lcore_.index % count];
  }
  void report_use(Time now, Report::Kind kind, const Session& session, Time& last_reported);
  std::nullptr_t drop(Drop reason);

  PacketSink& sink_;
  Reporter& reporter_;
  Counters& counters_;
  Reassembly reassembly_;
  const LcoreRank lcore_;
  TokenBucket icmp_errors_{200, 200};
};

}  // namespace hopstack
