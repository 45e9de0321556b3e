#include "controlplane/mesh/routing/cluster/route_setup.h"

namespace hopstack::cluster {
namespace {

bool goes_to_source(const RouteMessage& route_message) {
  return route_message.kind() == RouteMessage::REPLY ||
         route_message.kind() == RouteMessage::CONFIRMATION;
}

Address origin_of(const RouteMessage& route_message) {
  return Address(goes_to_source(route_message) ? route_message.destination()
                                               : route_message.source());
}

Address target_of(const RouteMessage& route_message) {
  return Address(goes_to_source(route_message) ? route_message.source()
                                               : route_message.destination());
}

// A route message's clusters as one node sees them. Both lists begin with its own.
struct SplitPath {
  Heads behind;
  Heads ahead;
};

// A node whose cluster is not on the list has moved, or is the target's neighbour in another.
SplitPath split_path(const Neighbourhood& around, const RouteMessage& route_message,
                     std::optional<NodeId> from) {
  Heads heads = decode(route_message.heads());
  if (goes_to_source(route_message)) std::ranges::reverse(heads);
  const NodeId own = around.head().value_or(NodeId());
  auto place = std::ranges::find(heads, own);
  if (place == heads.end()) {
    const NeighbourEntry* sender = from ? around.peer(*from) : nullptr;
    place = sender != nullptr ? std::ranges::find(heads, sender->head) : heads.end();
    place = heads.insert(place != heads.end() ? place + 1 : heads.begin(), own);
  }
  return {{std::make_reverse_iterator(place + 1), heads.rend()}, {place, heads.end()}};
}

RouteMessage make_route_message(RouteMessage::Kind kind, Address source, Address destination,
                                const Heads& heads) {
  RouteMessage route_message;
  route_message.set_kind(kind);
  route_message.set_source(source.bits());
  route_message.set_destination(destination.bits());
  encode(heads, *route_message.mutable_heads());
  route_message.set_mtu(kMaxMtu);
  return route_message;
}

}  // namespace

RouteSetup::RouteSetup(Runtime& runtime, Neighbourhood& around, MessageSender& message_sender,
                       const Requests& requests, RouteTable& table, RouteCache& cache)
    : runtime_(runtime),
      around_(around),
      sender_(message_sender),
      requests_(requests),
      table_(table),
      cache_(cache),
      version_(runtime.random.next()) {}

// Section 7.1.5.
void RouteSetup::reply_to(const Request& request) {
  Heads heads = decode(request.heads());
  const NodeId own = around_.head().value_or(NodeId());
  heads.erase(std::ranges::find(heads, own), heads.end());
  heads.push_back(own);
  RouteMessage reply = make_route_message(RouteMessage::REPLY, NodeId(request.source()).address(),
                                          runtime_.self.address(), heads);
  reply.set_sequence(request.sequence());
  reply.set_source_version(request.source_version());
  reply.set_destination_version(next_version());
  go_on(reply, std::nullopt);
}

// Section 7.3.1.
bool RouteSetup::set_up(Address destination, const Heads& heads) {
  RouteMessage setup =
      make_route_message(RouteMessage::SETUP, runtime_.self.address(), destination, heads);
  setup.set_source_version(next_version());
  return go_on(setup, std::nullopt);
}

// Section 7.4.2.
bool RouteSetup::repair(Address source, Address destination, std::optional<NodeId> from) {
  RouteMessage route_message = make_route_message(RouteMessage::REPAIR, source, destination,
                                                  table_.find(destination)->heads);
  return go_on(route_message, from);
}

void RouteSetup::receive(const Neighbour& from, RouteMessage route_message) {
  if (route_message.heads().empty() || route_message.heads_size() > kMaxClusters ||
      route_message.hops() >= kInitialHopLimit || route_message.mtu() < kMinMtu) {
    return runtime_.drops.count(Drop::kBadMessage);
  }
  route_message.set_hops(route_message.hops() + 1);
  const Address self = runtime_.self.address();
  const bool is_for_cache =
      route_message.kind() == RouteMessage::TO_CACHE || route_message.kind() == RouteMessage::REPLY;
  if (is_for_cache && around_.is_head() && NodeId(route_message.heads(0)) == runtime_.self) {
    cache_.add(runtime_.now, Address(route_message.destination()), decode(route_message.heads()));
  }
  if (route_message.kind() == RouteMessage::TO_CACHE) return;

  SplitPath split = split_path(around_, route_message, from.id);
  if (route_message.back_tracking()) {
    route_message.set_back_tracking(false);
    around_.strike_gateway(from.id, std::span(split.ahead).subspan(1));
  } else if (route_message.kind() != RouteMessage::REPAIR && origin_of(route_message) != self) {
    route_message.set_mtu(std::min<uint32_t>(route_message.mtu(), from.mtu));
    learn_way_back(from, route_message, std::move(split.behind));
  }
  if (target_of(route_message) == self) return arrive(from, route_message);
  if (route_message.kind() == RouteMessage::CONFIRMATION) return follow_route(route_message);
  go_on(route_message, from.id);
}

void RouteSetup::learn_way_back(const Neighbour& from, const RouteMessage& route_message,
                                Heads behind) {
  const uint64_t version = goes_to_source(route_message) ? route_message.destination_version()
                                                         : route_message.source_version();
  const RouteTable::Entry* known = table_.valid(origin_of(route_message));
  if (known != nullptr && !is_newer(version, known->version)) return;
  table_.set(origin_of(route_message),
             {from.id, std::move(behind), version, static_cast<uint16_t>(route_message.mtu())});
}

void RouteSetup::arrive(const Neighbour& from, const RouteMessage& route_message) {
  const Address source(route_message.source());
  const Address destination(route_message.destination());
  if (route_message.kind() == RouteMessage::SETUP) {
    RouteMessage confirmation = make_route_message(RouteMessage::CONFIRMATION, source, destination,
                                                   decode(route_message.heads()));
    confirmation.set_destination_version(next_version());
    follow_route(confirmation);
  } else if (route_message.kind() == RouteMessage::REPLY && !around_.is_head() &&
             from.id != around_.head()) {
    sender_.send(around_.head().value_or(NodeId()),
                 make_route_message(RouteMessage::TO_CACHE, source, destination,
                                    decode(route_message.heads())));
  }
}

bool RouteSetup::go_on(RouteMessage& route_message, std::optional<NodeId> from) {
  const Address target = target_of(route_message);
  Heads ahead = split_path(around_, route_message, from).ahead;
  const std::optional<NodeId> hint =
      route_message.kind() == RouteMessage::REPLY
          ? requests_.came_from(NodeId(route_message.heads(0)), route_message.sequence())
          : std::nullopt;
  ForwardingChoice step =
      choose_next_hop(around_, {target, std::span(ahead).subspan(1), from, hint});
  // A slow link takes longer to go down than a search to give up. The request's way has just
  // worked.
  if (hint && hint != from && around_.peer(*hint) != nullptr && sender_.is_suspected(step.next))
    step = {ForwardingChoice::Kind::kForward, *hint};

  const bool is_dead_end = step.kind == ForwardingChoice::Kind::kDeadEnd;
  if (route_message.kind() == RouteMessage::SETUP) {
    if (is_dead_end) {
      refuse_set_up(origin_of(route_message), target);
      return false;
    }
  } else if (is_dead_end ||
             !table_.set(target, {step.next, std::move(ahead), raise_version(route_message)})) {
    table_.note_lost(target);
    table_.withdraw(target, from ? std::vector{*from} : std::vector<NodeId>());
    return false;
  } else if (from) {
    table_.add_upstream(target, *from);
  }
  if (route_message.kind() != RouteMessage::REPAIR)
    table_.add_upstream(origin_of(route_message), step.next);
  route_message.set_back_tracking(step.kind == ForwardingChoice::Kind::kBackTrack);
  sender_.send(step.next, route_message);
  return true;
}

// Versions must not fall along a route, so a route message takes on the highest that it meets.
uint64_t RouteSetup::raise_version(RouteMessage& route_message) const {
  uint64_t version = goes_to_source(route_message) ? route_message.source_version()
                                                   : route_message.destination_version();
  const RouteTable::Entry* old = table_.find(target_of(route_message));
  if (old != nullptr && (version == 0 || !is_newer(version, old->version))) version = old->version;
  goes_to_source(route_message) ? route_message.set_source_version(version)
                                : route_message.set_destination_version(version);
  return version;
}

// Section 7.5.3.
void RouteSetup::refuse_set_up(Address source, Address destination) {
  cache_.forget(destination);
  const RouteTable::Entry* route = table_.valid(source);
  if (route == nullptr) return;
  wire::cluster::Message message;
  message.mutable_unreachable()->set_destination(destination.bits());
  message.mutable_unreachable()->set_source(source.bits());
  sender_.send({route->next_hop}, message);
}

void RouteSetup::follow_route(const RouteMessage& route_message) {
  const RouteTable::Entry* route = table_.valid(target_of(route_message));
  if (route == nullptr) return runtime_.drops.count(Drop::kNoRoute);
  table_.add_upstream(origin_of(route_message), route->next_hop);
  sender_.send(route->next_hop, route_message);
}

}  // namespace hopstack::cluster
