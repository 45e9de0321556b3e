#include "controlplane/node.h"

namespace hopstack {

using Held = WaitingRoom::Kind;

Node::Node(Config config, const KeyPair& identity, uint8_t box, const SecretKey& seed, Time now)
    : config_(std::move(config)),
      identity_(identity),
      keys_(config_.security.network_keys),
      runtime_(NodeId(address_of(identity.public_key), box), config_.name, seed),
      links_(runtime_, config_, keys_),
      path_errors_(runtime_, links_),
      sessions_(runtime_, identity_, keys_, config_.security, *this),
      waiting_(runtime_) {
  runtime_.now = now;
  protocol_ = make_protocol(config_.routing, {runtime_, links_, *this});
  links_.set_listener(*protocol_);
}

void Node::handle_port(Time now, PortId port, const PortState& state) {
  runtime_.now = now;
  links_.set_port(port, state);
}

void Node::handle_report(Time now, const Report& report, ByteView bytes) {
  runtime_.now = now;
  using enum Report::Kind;
  switch (report.kind) {
    case kControlFrame: return on_control_frame(report.port, bytes);
    case kHandshakeFrame: return sessions_.on_handshake_frame(bytes);
    case kFrameMiss: return on_miss(header_of(bytes)->destination(), Held::kFrame, bytes);
    case kPacketMiss: return on_miss(report.peer, Held::kPacket, bytes);
    case kUndeliverable: return on_path_error(path_errors_.on_undeliverable(report, bytes));
    case kUnknownSession: return sessions_.on_unknown_session(report.peer);
    case kLinkBusy: return links_.note_busy(report.label);
    case kReceiving: return sessions_.on_receiving(report.peer, report.session);
    case kSending:
      sessions_.on_sending(report.peer, report.session);
      return protocol_->on_route_used(report.peer);
  }
}

void Node::handle_deadline(Time now) {
  runtime_.now = now;
  runtime_.timers.fire(now);
}

void Node::complete(Time now, const Completion& completion) {
  runtime_.now = now;
  completion();
}

void Node::reconfigure(Time now, const SecurityConfig& security) {
  runtime_.now = now;
  config_.security = security;
  keys_ = NetworkKeys(security.network_keys);
  sessions_.on_config_changed();
}

void Node::leave(Time now) {
  runtime_.now = now;
  links_.say_goodbye();
}

void Node::find_route(Time now, Address destination) {
  runtime_.now = now;
  if (!has_route(destination)) protocol_->on_route_wanted(destination);
}

void Node::on_control_frame(PortId port, ByteView frame) {
  const std::optional<Links::Received> message = links_.receive(port, frame);
  if (!message) return;
  if (message->channel == Channel::kRouting) {
    protocol_->on_message(message->from, message->bytes);
  } else if (message->channel == Channel::kPathError) {
    on_path_error(path_errors_.on_message(message->bytes));
  } else {
    runtime_.drops.count(Drop::kBadMessage);
  }
}

void Node::on_miss(Address destination, Held kind, ByteView bytes) {
  // Where sources write whole paths, a frame that asks a transit node for one is not in order.
  if (kind == Held::kFrame && header_of(bytes)->cursor > 0 && !protocol_->routes_in_transit()) {
    return runtime_.drops.count(Drop::kMisdelivered);
  }
  waiting_.hold(destination, kind, bytes);
  if (!has_route(destination)) return protocol_->on_route_wanted(destination);
  move_on(destination);
}

void Node::on_path_error(const std::optional<PathError>& error) {
  if (error) protocol_->on_path_error(*error);
}

// Takes what waits for `destination` one step further.
void Node::move_on(Address destination) {
  if (!has_route(destination)) return;
  waiting_.release(destination, Held::kFrame);
  if (sessions_.is_open(destination)) {
    waiting_.release(destination, Held::kPacket);
  } else if (waiting_.holds(destination, Held::kPacket)) {
    sessions_.open(destination);
  }
}

void Node::set_route(Address destination, Route route) {
  if (route.labels.size() > kMaxHops) {
    clear_route(destination);
    return give_up(destination, Drop::kPathTooLong);
  }
  routed_.insert(destination);
  runtime_.update(update::SetRoute{destination, std::move(route)});
  move_on(destination);
}

void Node::clear_route(Address destination) {
  if (routed_.erase(destination) != 0) runtime_.update(update::ClearRoute{destination});
}

void Node::give_up(Address destination, Drop reason) {
  sessions_.stop_opening(destination);
  waiting_.reject(destination, Held::kFrame, reason);
  waiting_.reject(destination, Held::kPacket, reason);
}

void Node::on_session_failed(Address peer, Drop reason) {
  waiting_.reject(peer, Held::kPacket, reason);
}

}  // namespace hopstack
