#include "controlplane/mesh/node.h"

#include "controlplane/mesh/protocols.h"
#include "controlplane/mesh/runtime/messages.h"
#include "proto/directory.pb.h"
#include "proto/ip/ipv6.h"
#include "proto/ip/packet.h"

namespace hopstack {

Node::Node(const NodeConfig& config, const KeyPair& identity, uint8_t machine,
           const SecretKey& seed, Time now)
    : config_(config),
      identity_(identity),
      runtime_(NodeId(address_of(identity.public_key), machine), config_.name, seed, now),
      links_(runtime_, config_.ports, config_.routing.protocol, identity_, keys_),
      routed_messages_(runtime_, keys_),
      slow_path_([this] { return make_slow_path(); }),
      protocol_(make_protocol(config_.routing, {runtime_, links_, *this})),
      services_([this] { return make_services(); }) {
  if (config.gateway != GatewayConfig()) services_->gateway.start(config.gateway);
  // Without a ring, every node has to keep the directory.
  if (key_router() == nullptr) services_.make();
  if (config_.security.invitation) {
    members_ = std::make_unique<Members>(runtime_, identity_, *config_.security.invitation, links_,
                                         services_->directory, [this] { on_keys_rotated(); });
    links_.on_wrong_key = [this] { members_->exchange().compare_soon(); };
    services_->gateway.prefixes().set_claim(members_->claim());
  }
  update_keys();
  links_.set_listener(*protocol_);
  links_.on_neighbour_up = [this](NodeId neighbour) { on_neighbour_up(neighbour); };
  if (config_.publish_name) publish_name();
  for (const StaticRoute& route : config_.static_routes) set_static_route(now, route);
}

std::unique_ptr<SlowPath> Node::make_slow_path() {
  return std::make_unique<SlowPath>(
      SlowPath::Context{runtime_, config_, identity_, keys_, links_, routed_messages_, *protocol_,
                        acquaintances()},
      [this](Address peer) { return services_->gateway.guest_number_for(peer); });
}

FirstCalls::Acquaintances Node::acquaintances() const {
  const auto has_node = [this](Address node) {
    const auto is_it = [node](const Neighbour& one) { return one.id.address() == node; };
    return std::ranges::any_of(links_.neighbours(), is_it) ||
           (services_.if_made() != nullptr && services_->directory.knows_of(node));
  };
  return {has_node, [this](const Asker& asker) {
            return services_.if_made() != nullptr ? services_->resolver.describe(asker) : "";
          }};
}

std::unique_ptr<DirectoryServices> Node::make_services() {
  return std::make_unique<DirectoryServices>(runtime_, config_.security, identity_, links_,
                                             routed_messages_, key_router(), [this] {
                                               services_->gateway.reconsider();
                                               if (members_ != nullptr)
                                                 members_->on_directory_changed();
                                             });
}

void Node::publish_name() {
  const directory::RecordName record_name = directory::record_name_of_node(config_.name);
  config_.publish_name
      ? services_->directory.publish({.record_name = record_name, .name = config_.name})
      : services_->directory.withdraw(record_name);
  services_->name_check.on_name_changed(config_.publish_name);
}

absl::Status Node::restore(std::string_view file, std::string_view content) {
  if (file == GuestAddresses::kFile) return services_->gateway.restore_guests(content);
  if (file == LanPrefix::kFile) return services_->gateway.restore_lan(content);
  if (members_ == nullptr) return absl::OkStatus();
  RETURN_IF_ERROR(members_->restore(content));
  update_keys();
  return absl::OkStatus();
}

void Node::update_keys() {
  keys_ = members_ != nullptr ? members_->keys() : NetworkKeys(config_.security.network_keys);
  const auto for_lcores = std::make_shared<NetworkKeys>(keys_);
  if (members_ != nullptr) for_lcores->add(members_->exchange().key());
  runtime_.update(update::SetNetworkKeys{for_lcores});
}

// Whoever has not come along to the new key loses its sessions and its links.
void Node::on_keys_rotated() {
  update_keys();
  slow_path_->sessions().on_keys_rotated();
  links_.confirm_all();
}

void Node::on_neighbour_up(NodeId neighbour) {
  DirectoryServices* services = services_.if_made();
  if (services == nullptr) return;
  if (directory::Flooding* flood = services->directory.flood()) flood->on_neighbour_up(neighbour);
  if (members_ != nullptr) members_->exchange().compare_soon();
  services->name_check.on_neighbour_up();
}

void Node::on_session_message(Address from, ByteView packet) {
  wire::directory::SessionMessage message;
  if (!parse_message(packet.subspan(sizeof(Ipv6Header)), message, runtime_.drops)) return;
  if (message.has_publication())
    return services_->topics.on_publication(from, message.publication());
  if (message.has_device()) return services_->resolver.on_device_query(from, message.device());
  if (message.has_aggregate())
    return services_->aggregation.on_aggregate(from, message.aggregate());
  runtime_.drops.count(Drop::kBadMessage);
}

void Node::handle_port(Time now, PortId port, const PortState& state) {
  runtime_.now = now;
  links_.set_port(port, state);
}

void Node::handle_report(Time now, const Report& report, ByteView bytes) {
  runtime_.now = now;
  using enum Report::Kind;
  if (report.kind != kControlFrame && report.kind != kOtherVersion) slow_path_->on_data();
  switch (report.kind) {
    case kControlFrame: return on_control_frame(report, bytes);
    case kSessionMessage: return on_session_message(report.peer, bytes);
    case kHandshakeFrame: return slow_path_->sessions().on_handshake_frame(bytes);
    case kRoutedMessageFrame: return on_routed_frame(bytes);
    case kFrameMiss: return slow_path_->on_frame_miss(bytes);
    case kPacketMiss: return slow_path_->on_packet_miss(report.peer, bytes);
    case kUndeliverable: return slow_path_->on_undeliverable(report, bytes);
    case kRouteBusy: return optional_side<HopByHopRouting>(*protocol_).on_route_busy(report.peer);
    case kUnknownSession: return slow_path_->sessions().on_unknown_session(report.peer);
    case kNestedLink: return warn_of_nested_link(bytes);
    case kOtherVersion: return links_.on_other_version(report.port, bytes, report.way_back);
    case kFrameSent: return slow_path_->repair().on_frame_sent(report.label, bytes);
    case kLinkBusy: return slow_path_->repair().on_link_busy(report.label);
    case kDetoured: return slow_path_->on_detoured(report.label, bytes);
    case kReceiving: return slow_path_->sessions().on_receiving(report.peer, report.session);
    case kSending: return slow_path_->on_sending(report.peer, report.session);
    case kProbeAnswer: return slow_path_->on_probe_answer(report, bytes);
  }
}

void Node::handle_motion(Time now, const Motion& motion) {
  runtime_.now = now;
  optional_side<SelfReporter>(*protocol_).on_motion(motion);
}

void Node::handle_deadline(Time now) {
  runtime_.now = now;
  runtime_.timers.fire(now);
}

void Node::complete(Time now, const Completion& completion) {
  runtime_.now = now;
  completion();
}

void Node::reconfigure(Time now, const NodeConfig& config) {
  runtime_.now = now;
  config_.reload(config);
  if (const std::string before = std::exchange(runtime_.name, config.name); before != config.name) {
    services_->directory.withdraw(directory::record_name_of_node(before));
    links_.confirm_all();
    optional_side<SelfReporter>(*protocol_).on_renamed();
  }
  update_keys();
  slow_path_->sessions().on_config_changed();
  publish_name();
  services_->gateway.reconfigure(config.gateway);
}

void Node::handle_peers(Time now, const Peers& peers) {
  runtime_.now = now;
  links_.set_peers(peers);
  if (members_ != nullptr) members_->exchange().compare_soon();
}

std::vector<std::string> Node::warnings(Time now) const {
  // All else would only follow from that.
  if (members_ != nullptr && members_->is_revoked()) return members_->warnings();
  std::vector<std::string> all = runtime_.warnings.current(now);
  for (const Link* link : links_.all()) {
    if (auto warning = warning_of_loss(*link)) all.push_back(*std::move(warning));
  }
  if (const SlowPath* slow_path = slow_path_.if_made())
    std::ranges::move(slow_path->checks().warnings(), std::back_inserter(all));
  std::ranges::move(services_->gateway.warnings(), std::back_inserter(all));
  if (members_ != nullptr) std::ranges::move(members_->warnings(), std::back_inserter(all));
  return all;
}

std::optional<Bytes> Node::reveal(PortId port, ByteView frame) const {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr || header->kind() == FrameKind::kData) return std::nullopt;
  const std::optional<ControlFrame> control = ControlFrame::decode(frame);
  NetworkKeys keys = keys_;
  if (members_ != nullptr) keys.add(members_->exchange().key());
  Unsealed opened = unseal(frame, keys, port == links_.udp_port(),
                           control ? links_.pair_key_of(port, *control) : PairKey());
  return opened.refusal ? std::nullopt : std::optional(std::move(opened.frame));
}

void Node::leave(Time now) {
  runtime_.now = now;
  services_->directory.leave();
  links_.say_goodbye();
}

void Node::set_static_route(Time now, const StaticRoute& route) {
  runtime_.now = now;
  if (route.labels.empty()) return clear_route(route.destinations);
  set_route(route.destinations, {.labels = route.labels, .whole_path = false, .report_use = true});
}

void Node::find_route(Time now, Address destination) {
  runtime_.now = now;
  if (!has_route(destination)) protocol_->on_route_wanted(destination);
}

void Node::trace(Time now, Address destination, Tracer::Done done, bool end_only) {
  runtime_.now = now;
  slow_path_->tracer().trace(destination, std::move(done), end_only);
}

void Node::on_control_frame(const Report& report, ByteView frame) {
  if (members_ != nullptr && members_->exchange().take_frame(report.port, frame, report.way_back))
    return;
  const std::optional<Links::Received> message = links_.receive(report, frame);
  if (!message) return;
  if (message->is_signal) {
    optional_side<SignallingListener>(*protocol_).on_signal(message->from.id, message->bytes);
  } else if (message->channel == Channel::kRouting) {
    protocol_->on_message(message->from, message->bytes);
  } else if (message->channel == Channel::kPathError) {
    slow_path_->on_path_error_message(message->bytes);
  } else if (message->channel == Channel::kHeartbeat) {
    optional_side<SignallingListener>(*protocol_).on_heartbeat(message->from.id);
  } else if (message->channel == Channel::kDetour) {
    slow_path_->repair().on_message(message->from, message->bytes);
  } else if (message->channel == Channel::kDirectory && services_->directory.flood() != nullptr) {
    services_->directory.flood()->on_message(message->from, message->bytes);
  } else {
    runtime_.drops.count(Drop::kBadMessage);
  }
}

void Node::on_routed_frame(ByteView frame) {
  const std::optional<RoutedMessages::RoutedMessage> routed = routed_messages_.open(frame);
  if (!routed) return;
  switch (routed->type) {
    case RoutedType::kPathError: return slow_path_->on_path_error_message(routed->body);
    case RoutedType::kTrace: return slow_path_->on_trace(frame);
    case RoutedType::kUplinkCheck: return services_->gateway.on_routed_message(*routed);
    case RoutedType::kMapQuery: return services_->map.on_routed_message(*routed);
    case RoutedType::kDirectory:
      if (services_->directory.flood() != nullptr)
        return services_->directory.flood()->on_routed_message(routed->from, routed->body);
  }
  runtime_.drops.count(Drop::kBadMessage);
}

void Node::warn_of_nested_link(ByteView packet) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  if (!ip) return;
  runtime_.warn("nested link",
                fmt::format("a link over UDP from {} to {} would run through the mesh itself, and "
                            "is blocked here; give it another way",
                            to_string(ip->source), to_string(ip->destination)));
}

void Node::clear_route(Prefix destinations) {
  if (SlowPath* slow_path = slow_path_.if_made()) slow_path->clear_route(destinations);
}

bool Node::has_route(Address destination) const {
  return slow_path_.if_made() != nullptr && slow_path_->has_route(destination);
}

Doubts Node::doubts_about(Address destination) const {
  return slow_path_.if_made() != nullptr ? slow_path_->checks().doubts_about(destination)
                                         : Doubts();
}

void Node::on_keys_moved() {
  if (DirectoryServices* services = services_.if_made())
    services->directory.ring()->on_keys_moved();
}

}  // namespace hopstack
