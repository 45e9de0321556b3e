// The whole control plane of one node, as a state machine without I/O. Reports, port changes and
// the time go in; an outbox and the next deadline come out. The daemon, the simulator and the
// tests all run this. One thread at a time.
#pragma once

#include "controlplane/mesh/directory_services.h"
#include "controlplane/mesh/members/members.h"
#include "controlplane/mesh/runtime/lazy.h"
#include "controlplane/mesh/slow_path.h"

namespace hopstack {

class Node : private RouteSink {
 public:
  // `machine` is to differ between machines and to stay the same on one; see NodeId.
  Node(const NodeConfig& config, const KeyPair& identity, uint8_t machine, const SecretKey& seed,
       Time now);

  // What the node asks to have stored. Each is to be given back before any other call.
  static constexpr std::array kFiles{GuestAddresses::kFile, LanPrefix::kFile, Members::kFile};
  absl::Status restore(std::string_view file, std::string_view content);

  void set_link_meter(std::function<ByteCounts(Label)> meter) {
    links_.set_meter(std::move(meter));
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
  directory::Directory& directory(Time now) { return at(now).services_->directory; }
  Gateway& gateway(Time now) { return at(now).services_->gateway; }
  Topics& topics(Time now) { return at(now).services_->topics; }
  Aggregation& aggregation(Time now) { return at(now).services_->aggregation; }
  Resolver& resolver(Time now) { return at(now).services_->resolver; }
  MeshMap& map(Time now) { return at(now).services_->map; }
  // Null in a mesh without a founder.
  Members* members(Time now) { return at(now).members_.get(); }

  Time next_deadline() const { return runtime_.timers.next_deadline(); }
  // The caller empties it after each call above.
  Outbox& outbox() { return runtime_.outbox; }

  NodeId id() const { return runtime_.self; }
  const CoreConfig& config() const { return config_; }
  const GatewayConfig& gateway_config() const { return gateway().given_config(); }
  const PublicKey& public_key() const { return identity_.public_key; }
  // A sealed frame that has passed that port, in the clear; see open_frame().
  std::optional<Bytes> reveal(PortId port, ByteView frame) const;
  const Links& links() const { return links_; }
  const Repair& repair() const { return slow_path_->repair(); }
  const Sessions& sessions() const { return slow_path_->sessions(); }
  const directory::Directory& directory() const { return services_->directory; }
  const Gateway& gateway() const { return services_->gateway; }
  const Resolver& resolver() const { return services_->resolver; }
  const Members* members() const { return members_.get(); }
  const Protocol& protocol() const { return *protocol_; }
  bool has_route(Address destination) const override;
  size_t routes() const { return slow_path_->routes(); }
  const DropTally& drops() const { return runtime_.drops; }
  std::vector<std::string> warnings(Time now) const;

 private:
  Node& at(Time now) {
    runtime_.now = now;
    return *this;
  }
  // Null if the protocol cannot route by key.
  KeyRouter* key_router() const { return dynamic_cast<KeyRouter*>(protocol_.get()); }
  std::unique_ptr<SlowPath> make_slow_path();
  std::unique_ptr<DirectoryServices> make_services();
  FirstCalls::Acquaintances acquaintances() const;
  void publish_name();
  void update_keys();
  void on_keys_rotated();
  void on_neighbour_up(NodeId neighbour);
  void on_session_message(Address from, ByteView packet);
  void on_control_frame(const Report& report, ByteView frame);
  void on_routed_frame(ByteView frame);
  void warn_of_nested_link(ByteView packet);

  void set_route(Prefix destinations, Route route) override {
    slow_path_->set_route(destinations, std::move(route));
  }
  void clear_route(Prefix destinations) override;
  void give_up(Address destination, Drop reason) override {
    slow_path_->give_up(destination, reason);
  }
  Doubts doubts_about(Address destination) const override;
  void on_keyed_message(Address from, Address key, ByteView message) override {
    services_->directory.ring()->on_message(from, key, message);
  }
  void on_keys_moved() override;
  bool is_name_query(ByteView keyed_message) const override {
    return directory::is_name_query(keyed_message);
  }

  CoreConfig config_;
  const KeyPair identity_;
  NetworkKeys keys_;
  Runtime runtime_;
  Links links_;
  RoutedMessages routed_messages_;
  Lazy<SlowPath> slow_path_;  // it outlasts the protocol, which clears its routes as it goes
  std::unique_ptr<Protocol> protocol_;
  Lazy<DirectoryServices> services_;
  std::unique_ptr<Members> members_;
};

}  // namespace hopstack
