// Neighbour discovery: says hello on each port, keeps a Link for each node that is heard, and
// shows the routing protocol the best link to each neighbour.
#pragma once

#include <absl/container/btree_map.h>

#include <memory>

#include "controlplane/mesh/links/fragmenter.h"
#include "controlplane/mesh/links/hellos.h"
#include "controlplane/mesh/links/link_warnings.h"
#include "controlplane/mesh/links/listeners.h"
#include "controlplane/mesh/links/parallel_links.h"
#include "controlplane/mesh/links/port_config.h"
#include "controlplane/mesh/links/shaping.h"
#include "controlplane/mesh/links/signalling.h"
#include "controlplane/mesh/links/underlay.h"
#include "controlplane/mesh/runtime/lazy.h"

namespace hopstack {

class Links : private Link::Owner {
 public:
  static constexpr size_t kMaxLinks = kMaxLinkLabel;
  static constexpr Duration kMovementLasts = 2s;

  // A message from a confirmed neighbour that is not the links' own business.
  struct Received {
    Neighbour from;
    Channel channel;
    ByteView bytes;  // good until the next call
    bool is_signal;  // then only the sender's id is set
  };

  // The arguments have to outlast it.
  Links(Runtime& runtime, const std::vector<PortConfig>& ports, const std::string& protocol,
        const KeyPair& identity, const NetworkKeys& keys);

  void set_listener(NeighbourListener& listener) { listener_ = &listener; }
  // It tells how many bytes have crossed a link so far.
  void set_meter(std::function<ByteCounts(Label)> meter) { context_.meter = std::move(meter); }
  void on_other_version(PortId port, ByteView frame, const UdpPath& way_back);
  void set_port(PortId id, const PortState& state);
  // Besides the listener, this is told of each new neighbour.
  std::function<void(NodeId)> on_neighbour_up = [](NodeId) {};
  // A link that carries data has answered a probe, has come under suspicion, or has gone down.
  std::function<void(const Link&)> on_link_news = [](const Link&) {};
  std::function<void()> on_wrong_key = [] {};
  // The endpoints that the UDP port says hello to unasked.
  void set_peers(const Peers& peers);
  const Shaping& shaping() const { return shaping_; }
  const Underlay& underlay() const { return *underlay_; }
  Underlay& underlay() { return *underlay_; }
  std::optional<PortId> udp_port() const { return udp_port_; }
  // Those that are up, and not only for signalling.
  std::vector<PortId> data_ports() const;
  const MacAddress& mac_of(PortId port) const { return ports_[index_of(port)]->state.mac; }
  std::optional<Received> receive(const Report& report, ByteView bytes);
  // What a control frame on that port is sealed with besides the network key, if it is this node's.
  PairKey pair_key_of(PortId port, const ControlFrame& frame) const;
  // See Link::note_busy().
  void note_busy(Label label, std::optional<size_t> frame_size);
  // See DataNotices.
  void tell_of_data();
  void say_goodbye();
  // Makes sure soon that each link still works, and tells its far end the node's name.
  void confirm_all();

  // For routing protocols.
  size_t degree() const { return neighbours_.size(); }
  // In the order of their ids.
  std::vector<Neighbour> neighbours() const { return neighbours_; }
  const Neighbour* neighbour(NodeId id) const;
  // The one at the far end of any of its links, or null.
  const Neighbour* neighbour_at(Label label) const;
  // The link in use to a neighbour.
  const Link& link_to(NodeId id) const { return *find(neighbour(id)->label); }
  // False for a node that is no neighbour.
  bool is_suspected(NodeId id) const {
    return neighbour(id) != nullptr && link_to(id).is_suspected();
  }
  // Of the flows to its neighbour.
  double share_of(const Link& link) const;
  // Empty for a node that is no neighbour.
  std::string name_of(NodeId id) const;
  void send(Label label, Channel channel, std::string_view message);
  // These two send one frame on each port that is concerned, and return how many those are.
  size_t broadcast(std::string_view routing_message);
  // Others on the same ports may overhear it. Ids that are no neighbour's are passed over.
  size_t multicast(std::span<const NodeId> to, std::string_view message,
                   Channel channel = Channel::kRouting);
  void check(Label label);
  void measure(Label label);
  Hellos& hellos() { return hellos_; }
  Signalling& signalling() { return signalling_; }
  // Hellos bear this number, so that neighbours can tell that they missed a broadcast.
  void set_routing_version(uint32_t version) { routing_version_ = version; }

  // Any link that is still remembered, up or not.
  const Link* link(Label label) const { return find(label); }
  std::vector<const Link*> all() const;
  // Those that carry data when they are up.
  std::vector<const Link*> links_to(NodeId id) const;
  // Of all links, those that have just failed included.
  Duration longest_round_trip() const;
  bool is_moving() const { return runtime_.now - last_movement_ < kMovementLasts; }
  Time last_movement() const { return last_movement_; }
  uint64_t links_lost() const { return links_lost_; }

 private:
  struct Port {
    const PortId id;
    const PortConfig& config;
    PortWarnings warnings;
    PortState state;
    Time looked_for_movement = kLongAgo;
    bool tells_of_movement = false;  // in its next hello
  };

  Duration send_hello(PortId id, wire::Hello& hello);
  void look_for_movement(const Link& changed);
  void note_movement();
  template <typename Interface>
  Interface& listener() const {
    return optional_side<Interface>(*listener_);
  }
  static Target everyone_on(const Port& port, uint16_t mtu);
  void publish_static_links(const Port& port);

  Link* find(Label label) const;
  Link* find(const Link::Ends& ends) const;
  Link* link_for(PortId port, const ControlFrame& frame, const UdpPath& way_back);
  Label free_label() const;
  std::optional<Received> dispatch(Link& link, const ControlFrame& frame, Duration lag);

  void on_link_changed(Link& link, bool was_up) override;
  void on_link_tested(Link& link, const std::optional<LinkSample>& sample) override;
  void on_link_expired(Link& link) override;
  void choose_link_to(NodeId id);

  Runtime& runtime_;
  const NetworkKeys& keys_;
  const std::vector<PortConfig>& configs_;
  const std::optional<PortId> udp_port_;
  Lazy<Underlay> underlay_;
  Transmitter transmitter_;
  Signalling signalling_;
  Hellos hellos_;
  Shaping shaping_;
  ParallelLinks parallel_;
  Link::Context context_;
  NeighbourListener* listener_ = nullptr;

  std::vector<std::unique_ptr<Port>> ports_;
  std::vector<std::unique_ptr<Link>> by_label_;
  absl::btree_map<Link::Ends, Link*> by_ends_;
  std::vector<Neighbour> neighbours_;  // in the order of their ids
  std::vector<Label> static_labels_;   // sorted
  Fragmenter fragmenter_;
  Bytes received_;
  uint32_t routing_version_ = 0;
  uint64_t links_lost_ = 0;
  Time last_movement_ = kLongAgo;
};

}  // namespace hopstack
