// The paper's node routing table: a next hop for each active destination, with the states Valid,
// Need-Repair and Refresh-Expired. The other two are a source's, and lie in Searches.
#pragma once

#include "controlplane/mesh/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {

// Versions start at random, so one that is far from the last is from after a restart.
inline bool is_newer(uint64_t version, uint64_t than) { return than - version > UINT32_MAX; }

class RouteTable {
 public:
  static constexpr size_t kMaxRoutes = 16384;
  enum class State : uint8_t { kValid, kNeedRepair, kRefreshExpired };

  struct NextHop {
    NodeId next_hop;
    Heads heads;  // from this node's cluster on
    uint64_t version = 0;
    uint16_t mtu = kMaxMtu;  // as far as it is known
  };

  struct Entry : NextHop {
    Entry(Timers& timers, std::function<void()> on_timer) : timer(timers, std::move(on_timer)) {}
    State state = State::kValid;
    std::vector<NodeId> upstream;  // the neighbours that send along it
    Timer timer;
  };

  // `on_lost` is called for each route that an error or a flush takes away.
  RouteTable(const Services& services, const Neighbourhood& around, MessageSender& message_sender,
             std::function<void(Address)> on_lost);

  const Entry* find(Address destination) const;
  const Entry* valid(Address destination) const;
  const std::map<Address, Entry>& entries() const { return entries_; }
  // A route there has been withdrawn so lately that frames for it are still on their way.
  bool has_just_lost(Address destination) const;
  void note_lost(Address destination);

  // False if the table is full.
  bool set(Address destination, NextHop way);
  // True if the destination is a neighbour, to which there is now a route.
  bool set_direct(Address destination);
  void add_upstream(Address destination, NodeId neighbour);
  void on_used(Address destination);

  void on_neighbour_changed(const Neighbour& neighbour, bool has_gone_bad);
  void on_neighbour_down(NodeId neighbour);
  void on_unreachable(NodeId from, Address destination);
  // Deletes the route, and sends C_RUNREACH to all who send along it and to `also`.
  void withdraw(Address destination, std::vector<NodeId> also = {});
  void flush();

  Route route_of(const Entry& entry) const;

 private:
  void on_timer(Address destination);

  const Services& services_;
  Runtime& runtime_;
  const Neighbourhood& around_;
  MessageSender& sender_;
  const std::function<void(Address)> on_lost_;
  std::map<Address, Entry> entries_;
  std::vector<std::pair<Time, Address>> lost_;  // oldest first
};

}  // namespace hopstack::cluster
