// The whole control plane of one node, as a state machine without I/O. Reports, port changes and
// the time go in; an outbox and the next deadline come out. The daemon, the simulator and the
// tests all run this. One thread at a time.
#pragma once

#include "controlplane/directory/aggregation.h"
#include "controlplane/directory/name_check.h"
#include "controlplane/gateway/gateway.h"
#include "controlplane/home/mesh_map.h"
#include "controlplane/home/resolver.h"
#include "controlplane/members/members.h"
#include "controlplane/node_config.h"
#include "controlplane/paths/hold_queue.h"
#include "controlplane/paths/path_errors.h"
#include "controlplane/paths/path_mtus.h"
#include "controlplane/paths/tracer.h"
#include "controlplane/repair/repair.h"
#include "controlplane/routing/protocol.h"
#include "controlplane/sessions/sessions.h"

namespace hopstack {

class Node : private RouteSink, private Sessions::Listener {
 public:
  // `machine` is to differ between machines and to stay the same on one; see NodeId.
  Node(NodeConfig config, const KeyPair& identity, uint8_t machine, const SecretKey& seed,
       Time now);

  // What the node asks to have stored. Each is to be given back before any other call.
  static constexpr std::array kFiles{GuestAddresses::kFile, LanPrefix::kFile, Members::kFile};
  absl::Status restore(std::string_view file, std::string_view content);

  // Tells how many bytes have come in over a link so far.
  void set_link_meter(std::function<uint64_t(Label)> meter) {
    links_.shaping().received_bytes = std::move(meter);
  }

  void handle_port(Time now, PortId port, const PortState& state);
  void handle_report(Time now, const Report& report, ByteView bytes);
  void handle_motion(Time now, const Motion& motion);
  void handle_deadline(Time now);
  void complete(Time now, const Completion& completion);
  // Takes what NodeConfig::reload() does.
  void reconfigure(Time now, const NodeConfig& config);
  // Where the config's peers are at present.
  void handle_peers(Time now, const Peers& peers);
  // Tells the neighbours not to wait for this node.
  void leave(Time now);

  // Without labels, it removes the route. The protocol may replace it with one of its own.
  void set_static_route(Time now, const StaticRoute& route);
  // Looks for a route as a packet would, but opens no session.
  void find_route(Time now, Address destination);

  // `done` is called from within a later call, or at once for this node's own address.
  void trace(Time now, Address destination, Tracer::Done done, bool end_only = false);

  // The parts that the host and the API speak to, ready for a call at `now`.
  directory::Directory& directory(Time now) { return at(now).directory_; }
  Gateway& gateway(Time now) { return at(now).gateway_; }
  Topics& topics(Time now) { return at(now).topics_; }
  Aggregation& aggregation(Time now) { return at(now).aggregation_; }
  Resolver& resolver(Time now) { return at(now).resolver_; }
  MeshMap& map(Time now) { return at(now).map_; }
  // Null in a mesh without a founder.
  Members* members(Time now) { return at(now).members_.get(); }

  Time next_deadline() const { return runtime_.timers.next_deadline(); }
  // The caller empties it after each call above.
  Outbox& outbox() { return runtime_.outbox; }

  NodeId id() const { return runtime_.self; }
  const NodeConfig& config() const { return config_; }
  const PublicKey& public_key() const { return identity_.public_key; }
  const Links& links() const { return links_; }
  const Repair& repair() const { return repair_; }
  const Sessions& sessions() const { return sessions_; }
  const directory::Directory& directory() const { return directory_; }
  const Gateway& gateway() const { return gateway_; }
  const Resolver& resolver() const { return resolver_; }
  const Members* members() const { return members_.get(); }
  const Protocol& protocol() const { return *protocol_; }
  bool has_route(Address destination) const override {
    return routed_.longest_match(destination) != nullptr;
  }
  size_t routes() const { return routed_.size(); }
  const DropCounters& drops() const { return runtime_.drops; }
  std::vector<std::string> warnings(Time now) const;

 private:
  Node& at(Time now) {
    runtime_.now = now;
    return *this;
  }
  void publish_name();
  void update_keys();
  void on_keys_rotated();
  void on_neighbour_up(NodeId neighbour);
  void on_session_message(Address from, ByteView packet);
  void on_control_frame(const Report& report, ByteView frame);
  void on_routed_frame(ByteView frame);
  void warn_of_nested_link(ByteView packet);
  void on_frame_miss(ByteView frame);
  void wait_for_route(Address destination, HoldQueue::Kind kind, ByteView bytes);
  void on_undeliverable(const Report& report, ByteView frame);
  void on_detoured(Label dead, ByteView frame);
  void on_path_error(const std::optional<PathError>& error);
  void move_on(Address destination);

  void set_route(Prefix destinations, Route route) override;
  void clear_route(Prefix destinations) override;
  void give_up(Address destination, Drop reason) override;
  void on_keyed_message(Address from, Address key, ByteView message) override {
    directory_.ring()->on_message(from, key, message);
  }
  void on_keys_moved() override { directory_.ring()->on_keys_moved(); }
  void on_session_open(Address peer) override { move_on(peer); }
  bool has_packets_for(Address peer) const override {
    return held_.holds(peer, HoldQueue::Kind::kPacket);
  }
  void on_session_failed(Address peer, Drop reason) override;
  GuestNumber guest_number_for(Address peer) override { return gateway_.guest_number_for(peer); }

  NodeConfig config_;
  const KeyPair identity_;
  NetworkKeys keys_;
  Runtime runtime_;
  Links links_;
  RoutedMessages routed_messages_;
  PathErrors path_errors_;
  PathMtus path_mtus_;
  Tracer tracer_;
  Sessions sessions_;
  HoldQueue held_;
  Repair repair_;
  PrefixMap<bool> routed_;  // with whether it is a whole path
  std::unique_ptr<Protocol> protocol_;
  directory::Directory directory_;
  Gateway gateway_;
  Topics topics_;
  Aggregation aggregation_;
  directory::NameCheck name_check_;
  Resolver resolver_;
  MeshMap map_;
  std::unique_ptr<Members> members_;
};

}  // namespace hopstack
