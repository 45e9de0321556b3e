#include "controlplane/node.h"

#include "controlplane/protocols.h"
#include "controlplane/runtime/messages.h"
#include "proto/directory.pb.h"
#include "proto/ip/ipv6.h"
#include "proto/ip/packet.h"

namespace hopstack {

using Held = HoldQueue::Kind;
using Reason = PathError::Reason;

Node::Node(NodeConfig config, const KeyPair& identity, uint8_t machine, const SecretKey& seed,
           Time now)
    : config_(std::move(config)),
      identity_(identity),
      runtime_(NodeId(address_of(identity.public_key), machine), config_.name, seed, now),
      links_(runtime_, config_.ports, config_.routing.protocol, keys_),
      routed_messages_(runtime_, keys_),
      path_errors_(runtime_, links_, routed_messages_),
      path_mtus_(runtime_),
      tracer_(runtime_, routed_messages_),
      sessions_(runtime_, identity_, keys_, config_.security, config_.lcores.size(), *this),
      held_(runtime_),
      repair_(runtime_, links_, held_,
              [this](ByteView frame) {
                wait_for_route(header_of(frame)->destination(), Held::kFrame, frame);
              }),
      protocol_(make_protocol(config_.routing, {runtime_, links_, *this})),
      directory_(runtime_, identity_, links_, routed_messages_, protocol_->key_router(),
                 [this] {
                   gateway_.reconsider();
                   if (members_ != nullptr) members_->on_directory_changed();
                 }),
      gateway_(runtime_, config_.gateway, config_.security, directory_, routed_messages_),
      topics_(runtime_, directory_),
      aggregation_(runtime_, directory_, topics_, protocol_->key_router()),
      name_check_(runtime_, directory_),
      resolver_(runtime_, directory_, gateway_),
      map_(runtime_, links_, routed_messages_, directory_, gateway_) {
  if (config_.security.invitation) {
    members_ = std::make_unique<Members>(runtime_, identity_, *config_.security.invitation, links_,
                                         directory_, [this] { on_keys_rotated(); });
    links_.on_wrong_key = [this] { members_->exchange().compare_soon(); };
    gateway_.set_claim(members_->claim());
  }
  update_keys();
  links_.set_listener(*protocol_);
  links_.on_neighbour_up = [this](NodeId neighbour) { on_neighbour_up(neighbour); };
  publish_name();
  for (const StaticRoute& route : config_.static_routes) set_static_route(now, route);
}

void Node::publish_name() {
  const directory::RecordName record_name = directory::record_name_of_node(config_.name);
  config_.publish_name ? directory_.publish({.record_name = record_name, .name = config_.name})
                       : directory_.withdraw(record_name);
  name_check_.on_name_changed(config_.publish_name);
}

absl::Status Node::restore(std::string_view file, std::string_view content) {
  if (file == GuestAddresses::kFile) return gateway_.restore_guests(content);
  if (file == LanPrefix::kFile) return gateway_.restore_lan(content);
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
  sessions_.on_keys_rotated();
  links_.confirm_all();
}

void Node::on_neighbour_up(NodeId neighbour) {
  if (directory::Flooding* flood = directory_.flood()) flood->on_neighbour_up(neighbour);
  if (members_ != nullptr) members_->exchange().compare_soon();
  name_check_.on_neighbour_up();
}

void Node::on_session_message(Address from, ByteView packet) {
  wire::directory::Publication message;
  if (!parse_message(packet.subspan(sizeof(Ipv6Header)), message, runtime_.drops)) return;
  if (message.has_aggregate()) return aggregation_.on_publication(from, message);
  message.has_device() ? resolver_.on_device_query(from, message.device())
                       : topics_.on_publication(from, message);
}

void Node::handle_port(Time now, PortId port, const PortState& state) {
  runtime_.now = now;
  links_.set_port(port, state);
}

void Node::handle_report(Time now, const Report& report, ByteView bytes) {
  runtime_.now = now;
  using enum Report::Kind;
  switch (report.kind) {
    case kControlFrame: return on_control_frame(report, bytes);
    case kSessionMessage: return on_session_message(report.peer, bytes);
    case kHandshakeFrame: return sessions_.on_handshake_frame(bytes);
    case kRoutedMessageFrame: return on_routed_frame(bytes);
    case kFrameMiss: return on_frame_miss(bytes);
    case kPacketMiss: return wait_for_route(report.peer, Held::kPacket, bytes);
    case kUndeliverable: return on_undeliverable(report, bytes);
    case kRouteBusy: return protocol_->on_route_busy(report.peer);
    case kUnknownSession: return sessions_.on_unknown_session(report.peer);
    case kNestedLink: return warn_of_nested_link(bytes);
    case kFrameSent: return repair_.on_frame_sent(report.label, bytes);
    case kLinkBusy: return repair_.on_link_busy(report.label);
    case kDetoured: return on_detoured(report.label, bytes);
    case kReceiving: return sessions_.on_receiving(report.peer, report.session);
    case kSending:
      sessions_.on_sending(report.peer, report.session);
      return protocol_->on_route_used(report.peer);
  }
}

void Node::handle_motion(Time now, const Motion& motion) {
  runtime_.now = now;
  protocol_->on_motion(motion);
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
    directory_.withdraw(directory::record_name_of_node(before));
    links_.confirm_all();
    protocol_->on_renamed();
  }
  update_keys();
  sessions_.on_config_changed();
  publish_name();
  gateway_.reconsider();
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
  std::ranges::move(gateway_.warnings(), std::back_inserter(all));
  if (members_ != nullptr) std::ranges::move(members_->warnings(), std::back_inserter(all));
  return all;
}

void Node::leave(Time now) {
  runtime_.now = now;
  directory_.leave();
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
  tracer_.trace(destination, std::move(done), end_only);
}

void Node::on_control_frame(const Report& report, ByteView frame) {
  if (members_ != nullptr && members_->exchange().take_frame(report.port, frame, report.way_back))
    return;
  const std::optional<Links::Received> message =
      links_.receive(report.port, frame, report.way_back);
  if (!message) return;
  if (message->is_signal) {
    protocol_->on_signal(message->from.id, message->bytes);
  } else if (message->channel == Channel::kRouting) {
    protocol_->on_message(message->from, message->bytes);
  } else if (message->channel == Channel::kPathError) {
    on_path_error(path_errors_.on_message(message->bytes));
  } else if (message->channel == Channel::kHeartbeat) {
    protocol_->on_heartbeat(message->from.id);
  } else if (message->channel == Channel::kDetour) {
    repair_.on_message(message->from, message->bytes);
  } else if (message->channel == Channel::kDirectory && directory_.flood() != nullptr) {
    directory_.flood()->on_message(message->from, message->bytes);
  } else {
    runtime_.drops.count(Drop::kBadMessage);
  }
}

void Node::on_routed_frame(ByteView frame) {
  const std::optional<RoutedMessages::RoutedMessage> routed = routed_messages_.open(frame);
  if (!routed) return;
  switch (routed->type) {
    case RoutedType::kPathError: return on_path_error(path_errors_.on_message(routed->body));
    case RoutedType::kTrace: return on_path_error(path_errors_.raise(Reason::kArrived, frame));
    case RoutedType::kUplinkCheck:
      if (!map_.take(*routed)) gateway_.on_routed_message(*routed);
      return;
    case RoutedType::kDirectory:
      if (directory_.flood() != nullptr)
        return directory_.flood()->on_routed_message(routed->from, routed->body);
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

void Node::on_frame_miss(ByteView frame) {
  const FrameHeader& header = *header_of(frame);
  const Address destination = header.destination();
  if (header.link.label.get() == Label::kNone)
    return wait_for_route(destination, Held::kFrame, frame);

  const Neighbour* from = links_.neighbour_at(header.link.label.get());
  if (from == nullptr) return runtime_.drops.count(Drop::kNotFromNeighbour);
  const Protocol::Miss fate = protocol_->on_transit_miss(*from, header.source(), destination);
  if (fate == Protocol::Miss::kWait) {
    held_.hold(destination, Held::kFrame, frame);
    return move_on(destination);
  }
  runtime_.drops.count(Drop::kNoRoute);
  if (fate == Protocol::Miss::kDeadEnd) on_path_error(path_errors_.raise(Reason::kNoRoute, frame));
  if (protocol_->is_mending(destination)) repair_.salvage(frame);
}

void Node::wait_for_route(Address destination, Held kind, ByteView bytes) {
  held_.hold(destination, kind, bytes);
  if (kind == Held::kPacket) repair_.on_packet_waiting();
  if (!has_route(destination)) return protocol_->on_route_wanted(destination);
  move_on(destination);
}

void Node::on_undeliverable(const Report& report, ByteView frame) {
  const FrameHeader& header = *header_of(frame);
  const Reason reason = report.reason == Drop::kTooBig ? Reason::kTooBig
                        : report.reason == Drop::kHopLimit || report.reason == Drop::kPathTooLong
                            ? Reason::kHopLimit
                            : Reason::kBroken;
  const bool is_trace = RoutedMessages::type_of(header) == RoutedType::kTrace;
  const bool is_routed_hop_by_hop = !header.has_whole_path() && !is_trace;
  if (is_routed_hop_by_hop && reason == Reason::kHopLimit) protocol_->on_loop(header.destination());
  // The source of such a frame can do nothing about a break, which the nodes beside it mend.
  if (!is_routed_hop_by_hop || reason != Reason::kBroken)
    on_path_error(path_errors_.raise(reason, frame, report.label));
  // Anyone can write a label that names nothing, and must not set off a search with it. But a
  // tunnel's label goes while the protocol mends its routes.
  if (report.reason == Drop::kDeadLabel && !is_trace &&
      (links_.link(report.label) != nullptr || protocol_->is_mending(header.destination()))) {
    repair_.salvage(frame);
  }
}

void Node::on_detoured(Label dead, ByteView frame) {
  on_path_error(path_errors_.raise(Reason::kBroken, before_leaving(frame, dead), dead));
}

void Node::on_path_error(const std::optional<PathError>& error) {
  if (!error) return;
  if (error->kind == FrameKind::kRoutedMessage &&
      error->quote[0] == static_cast<uint8_t>(RoutedType::kTrace)) {
    tracer_.on_answer(*error);
  }
  // Who wrote the whole path can mend it, or learn its MTU, better than by trial and error.
  const bool* whole_path = routed_.longest_match(error->destination);
  const bool is_current = sessions_.is_current(*error);
  if (whole_path == nullptr || *whole_path) {
    if (is_current || (error->kind == FrameKind::kRoutedMessage &&
                       routed_messages_.has_just_sent(error->destination, error->quote))) {
      protocol_->on_path_error(*error);
    }
    return;
  }
  if (!is_current) return;
  if (error->reason == Reason::kTooBig) {
    if (error->payload_room != 0) path_mtus_.lower(error->destination, error->payload_room);
  } else {
    repair_.on_packet_refused();
    sessions_.on_dead_end(*error);
  }
}

// Takes what waits for `destination` one step further.
void Node::move_on(Address destination) {
  if (!has_route(destination)) return;
  held_.release(destination, Held::kFrame);
  if (sessions_.is_open(destination)) {
    held_.release(destination, Held::kPacket);
  } else if (held_.holds(destination, Held::kPacket)) {
    protocol_->on_session_wanted(destination);
    sessions_.open(destination);
  }
}

void Node::set_route(Prefix destinations, Route route) {
  if (route.labels.size() > kMaxHops) {
    clear_route(destinations);
    return give_up(destinations.first(), Drop::kPathTooLong);
  }
  routed_.set(destinations, route.whole_path);
  runtime_.update(update::SetRoute{destinations, std::move(route)});
  for (const Address destination : held_.destinations_in(destinations)) move_on(destination);
}

void Node::clear_route(Prefix destinations) {
  if (routed_.erase(destinations)) runtime_.update(update::ClearRoute{destinations});
}

void Node::give_up(Address destination, Drop reason) {
  sessions_.stop_opening(destination);
  if (reason == Drop::kNoRoute && held_.holds(destination, Held::kPacket))
    repair_.on_packet_refused();
  held_.reject(destination, Held::kFrame, reason);
  held_.reject(destination, Held::kPacket, reason);
}

void Node::on_session_failed(Address peer, Drop reason) {
  held_.reject(peer, Held::kPacket, reason);
}

}  // namespace hopstack
