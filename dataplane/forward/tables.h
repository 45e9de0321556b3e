// All that the data plane knows. Lcores read a copy that nobody is changing; see PublishedTables.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/forward/lazy_map.h"
#include "proto/planes/table_update.h"

namespace hopstack {

// All that a hop needs to know of a link, in half a cache line. It is all zero for a label that
// names no link, so the tests of sender and size fail there without a test of their own.
struct alignas(32) LinkEntry {
  LinkHeader header{};
  uint64_t sender = 0;  // see sender_of()
  uint16_t max_frame_size = 0;
  PortId port{};
  // The port in the lowest byte, and above it the last period in which the link was reported busy.
  // So a burst can tell with one test that a frame goes the way of the one before. Until that
  // report, the lowest byte counts the copies, from kMaxPorts on.
  mutable uint32_t busy_mark = 0;

  bool is_link() const { return max_frame_size != 0; }
};
static_assert(sizeof(LinkEntry) == 32);

// The source MAC and the EtherType of a frame, as they lie.
inline uint64_t sender_of(const LinkHeader& header) {
  return load<uint64_t>(bytes_of(header).data() + sizeof(MacAddress));
}

// A Route as frames need it. With its key and a short path, it takes half a cache line.
class RouteEntry {
 public:
  using LastLabels = std::array<BigEndian<Label>, 4>;

  RouteEntry() = default;
  explicit RouteEntry(const Route& route);

  size_t label_count() const { return count_; }
  std::span<const BigEndian<Label>> labels() const {
    return {many_ != nullptr ? many_.get() : last_.end() - count_, count_};
  }
  // With padding in front, so that one store writes all of a short route.
  const LastLabels& last_labels() const { return last_; }

  uint16_t mtu = 0;
  Label first_hop = Label::kNone;  // stays so on a whole path, which the hot path does not take
  mutable uint16_t busy_in = 0;    // the last period in which the route was reported busy
  bool whole_path : 1 = false;
  bool report_use : 1 = false;
  bool is_private : 1 = false;
  bool is_multipath : 1 = false;

 private:
  uint8_t count_ = 0;
  LastLabels last_{};
  std::unique_ptr<BigEndian<Label>[]> many_;
};
static_assert(sizeof(RouteEntry) == 24);

// A link that frames are to go round, or that shares its flows with others. Its LinkEntry takes
// none meanwhile, and still admits them.
struct Diversion {
  std::vector<Detour> detours;
  std::shared_ptr<const Multipath> parallel_links;
  uint16_t max_frame_size = 0;  // the link's; zero if it is down
};

class Tables {
 public:
  explicit Tables(Address self);

  void apply(const TableUpdate& update);

  Address self() const { return self_; }

  // Indexed by label.
  std::span<const LinkEntry> links() const { return links_; }

  const std::vector<BigEndian<Label>>* tunnel(Label label) const { return tunnels_.find(label); }
  const Diversion* diversion(Label label) const { return diversions_.find(label); }
  const RouteEntry* route(Address destination) const { return routes_.longest_match(destination); }
  const RouteEntry* route_for(const FrameHeader& frame) const {
    const RouteEntry* found = route(frame.destination());
    return found != nullptr && found->is_private && frame.source() != self_
               ? routes_.longest_match(frame.destination(), Prefix::kWholeAddress - 1)
               : found;
  }
  // The labels of that route that a flow takes.
  std::span<const BigEndian<Label>> labels_for(const RouteEntry& route, Address destination,
                                               uint16_t flow_hash) const {
    if (!route.is_multipath) [[likely]]
      return route.labels();
    const Paths& paths = *multipaths_.find(destination);
    return paths.ways[paths.buckets[bucket_of(flow_hash, ~self_.bits())]];
  }
  const PrefixMap<RouteEntry>& routes() const { return routes_; }
  size_t payload_limit(Address peer) const {
    const uint16_t* found = payload_limits_.find(peer);
    return found != nullptr ? *found : kMaxMtu;
  }

  Session* session(SessionId id) const {
    const auto* found = sessions_.find(id);
    return found != nullptr ? found->get() : nullptr;
  }

  Session* session_to(Address peer) const {
    const auto* found = sending_.find(peer);
    return found != nullptr ? *found : nullptr;
  }

  // Zero unless trains get to that neighbour.
  size_t largest_frame_in_train(PortId port, const MacAddress& to) const {
    const uint16_t* found = train_limits_.find({port, to});
    return found != nullptr ? *found : 0;
  }

  bool has_queues(PortId port) const { return (queued_ports_ >> index_of(port) & 1) != 0; }
  const QueueSettings* queue(QueueId id) const { return queues_.find(id); }
  // That of one neighbour, and that of a whole port.
  std::optional<QueueId> queue_to(PortId port, const MacAddress& neighbour) const {
    const QueueId* found = queue_ids_.find({port, neighbour});
    return found != nullptr ? std::optional(*found) : std::nullopt;
  }
  std::optional<QueueId> queue_of(PortId port) const { return queue_to(port, kWholePort); }
  // Only for a port that has queues.
  Label link_to(PortId port, const MacAddress& neighbour) const {
    const Label* found = queued_links_.find({port, neighbour});
    return found != nullptr ? *found : Label::kNone;
  }

  const Networks& networks() const { return *networks_; }
  Networks::Owner owner_of(const IpAddress& address) const;
  const NetworkKeys& network_keys() const { return *network_keys_; }
  const auto& endpoints() const { return endpoints_.entries(); }

 private:
  static constexpr MacAddress kWholePort{};

  struct Paths {
    std::vector<std::vector<BigEndian<Label>>> ways;
    FlowBuckets buckets;
  };

  void change(const update::SetLink& link);
  void change(const update::SetTunnel& tunnel);
  void change(const update::ClearLabel& clear);
  void change(const update::SetDetours& set);
  void change(const update::SetParallelLinks& set);
  void divert(Label label, absl::FunctionRef<void(Diversion&)> change);
  void change(const update::SetQueue& set);
  void index_if_queued(Label link);
  void change(const update::SetRoute& set);
  void change(const update::ClearRoute& clear);
  void forget_paths(Prefix destinations);
  void change(const update::LimitPayload& limit);
  void change(const update::AddSession& add);
  void change(const update::SendWithSession& send);
  void change(const update::ClearSession& clear);
  void change(const update::SetNetworks& set) { networks_ = set.networks; }
  void change(const update::SetGuest& set) { guests_[set.number] = set.peer; }
  void change(const update::SetNetworkKeys& set) { network_keys_ = set.keys; }
  void change(const update::SetEndpoint& set) { endpoints_[set.mac] = set; }
  void change(const update::ClearEndpoint& clear) { endpoints_.erase(clear.mac); }

  Address self_;
  std::vector<LinkEntry> links_;
  LazyMap<Label, std::vector<BigEndian<Label>>> tunnels_;
  uint32_t queued_ports_ = 0;  // a bit for each
  LazyMap<Label, Diversion> diversions_;
  PrefixMap<RouteEntry> routes_;
  LazyMap<Address, Paths> multipaths_;
  LazyMap<Address, uint16_t> payload_limits_;
  LazyMap<SessionId, std::shared_ptr<Session>> sessions_;
  LazyMap<Address, Session*> sending_;
  std::shared_ptr<const Networks> networks_;
  LazyMap<GuestNumber, Address> guests_;  // they outlast their sessions
  std::shared_ptr<const NetworkKeys> network_keys_ = std::make_shared<NetworkKeys>();
  LazyMap<MacAddress, update::SetEndpoint> endpoints_;
  LazyMap<std::pair<PortId, MacAddress>, uint16_t> train_limits_;
  LazyMap<QueueId, QueueSettings> queues_;
  LazyMap<std::pair<PortId, MacAddress>, QueueId> queue_ids_;
  LazyMap<std::pair<PortId, MacAddress>, Label> queued_links_;
};

}  // namespace hopstack
